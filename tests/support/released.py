"""Where the fixtures of earlier releases are."""

from pathlib import Path

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
RELEASE = FIXTURES / "0f74cae"
