"""Where app.py, pages, stan and data are: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
PACKAGE_PARENT = _PACKAGE.parent
ROOT = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else PACKAGE_PARENT

APP = ROOT / "app.py"
STAN = ROOT / "stan"
DATA = ROOT / "data"
