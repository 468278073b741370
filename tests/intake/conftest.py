import numpy as np
import pandas as pd
import pytest

from core.errors import InputError
from core.intake import ReadOptions, domain_table, read_table


@pytest.fixture
def sample():
    """A small simulated domain table."""
    rng = np.random.default_rng(1)
    areas = ["Doña Ana", "Añasco", "Coös County", "Los Angeles, CA", "Mayagüez", "Kent"]
    return pd.DataFrame(
        {
            "month": np.repeat(["2024-03", "2024-04"], 6),
            "domain": [f"0{6001 + 2 * i}" for i in range(6)] * 2,
            "area": areas * 2,
            "direct": rng.normal(1, 0.02, 12).round(5),
            "variance": rng.gamma(2, 1e-4, 12).round(7),
            "n": rng.integers(3, 2000, 12),
            "level": rng.integers(900, 2_000_000, 12),
        }
    )


@pytest.fixture
def load():
    """The domain table in some text, bytes or frame."""

    def loaded(content, numeric=(), categorical=(), **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        chosen = ReadOptions(**options)
        raw = read_table(content.encode() if isinstance(content, str) else content, "table", chosen)
        return domain_table(raw, chosen, numeric, categorical)

    return loaded


@pytest.fixture
def refusal(load):
    def refused(*arguments, **options):
        with pytest.raises(InputError) as caught:
            load(*arguments, **options)
        return str(caught.value)

    return refused


@pytest.fixture
def assert_is_sample(sample):
    def check(table):
        pd.testing.assert_frame_equal(table.frame[sample.columns], sample, check_dtype=False, check_exact=True)

    return check
