import pytest

from core.errors import InputError
from core.intake.values.typed import typed_number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *(("−1.5", -1.5), ("–1,5", -1.5), ("2,5", 2.5), (" +2.5 ", 2.5), ("0,125", 0.125), ("1.0050", 1.005)),
        *(("1 234,5", 1234.5), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1,234,567", 1234567), ("1'234", 1234)),
        *(("158\u202f573", 158573), ("１２．５", 12.5), ("1e3", 1000), ("€ 12", 12), ("-666666666", -666666666)),
    ],
)
def test_a_number_is_read_however_it_is_written(text, number):
    assert typed_number(text, "Total") == number


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("158,573", "is that 158.573 or 158\u202f573? Write 158,5730 or 158573."),
        ("-1.005", "is that −1.005 or −1\u202f005? Write -1.0050 or -1005."),
        ("2.5%", "leave out the % sign"),
        *((text, "is not a number") for text in ("", "12k", "12e", "1,2,3", "1 2", "nan", "inf", "1e999", "<5", "--1")),
    ],
)
def test_what_could_be_misread_is_asked_about(text, said):
    with pytest.raises(InputError, match=r"^Total: ") as raised:
        typed_number(text, "Total")
    assert said in str(raised.value)
