"""Secondlook from a notebook: `estimate`, `fit`, `compare` and `backtest` take a table and return a `Result`.

The names in `__all__` are the public API. The code behind them is in `core`, which is internal and may change.
"""

from core.api import Result, backtest, compare, estimate, fit
from core.errors import InputError, SecondlookError

__all__ = ["InputError", "Result", "SecondlookError", "backtest", "compare", "estimate", "fit"]
