"""The public functions. They store nothing, and give the same numbers as the command line."""

from core.api.backtesting import backtest
from core.api.comparing import compare
from core.api.estimating import estimate
from core.api.fitting import fit
from core.api.result import Result

__all__ = ["Result", "backtest", "compare", "estimate", "fit"]
