"""Secondlook from a notebook: `fit` and `backtest` take a DataFrame and return tables and figures.

The names in `__all__` are the public API. Everything in the subpackages is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from core.errors import InputError, SecondlookError

if TYPE_CHECKING:
    from core.api import Result, backtest, fit

__all__ = ["InputError", "Result", "SecondlookError", "backtest", "fit"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without pandas and Plotly.
    if name in __all__:
        return getattr(import_module("core.api"), name)
    raise AttributeError(f"module 'core' has no attribute '{name}'")
