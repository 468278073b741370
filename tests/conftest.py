from pathlib import Path

import pytest

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def outside_data():
    """Reference data that the project does not carry."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip("the reference data are not beside the checkout")
    return OUTSIDE_DATA
