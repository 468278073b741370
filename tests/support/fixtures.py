"""Where the fixtures are: those of earlier releases, and R's reference values."""

from pathlib import Path

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
FIRST_RELEASE, SECOND_RELEASE = RELEASES = FIXTURES / "0f74cae", FIXTURES / "ec23d07"
