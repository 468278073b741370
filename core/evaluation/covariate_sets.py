"""The sets of covariates that one comparison tries, as options of a fit."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from core.errors import InputError
from core.fitting import FitOptions
from core.fitting.options import covariate_and_error, x_se_for
from core.fitting.request import AskedOptions

Sets = Sequence[Sequence[str] | None]  # None stands for the usual covariates
_FACTOR = re.compile(r"factor\((.+)\)")


def each_set(asked: AskedOptions, usual: FitOptions, x: Sets, candidates: Sets) -> list[AskedOptions]:
    """`asked` with each set of `x` and each set of `candidates`, in every combination."""
    with_x = [_with_x(asked, usual, names) for names in x or [None]]
    for pair in asked.given.get("x_se", ()):
        if not any(pair in one.given["x_se"] for one in with_x):
            covariate, _ = covariate_and_error(pair)
            raise InputError(f"--x-se {pair}: '{covariate}' is in no set of covariates. Add it to an --x.")
    return [
        one if names is None else replace(one, given={**one.given, "candidates": tuple(names)})
        for one, names in product(with_x, candidates or [None])
    ]


def _with_x(asked: AskedOptions, usual: FitOptions, names: Sequence[str] | None) -> AskedOptions:
    """`asked` with these covariates, of which factor(NAME) is a factor, and with the standard errors of only these."""
    if names is None:
        return asked
    factors = {name: found[1].strip() for name in names if (found := _FACTOR.fullmatch(name))}
    numeric = tuple(name for name in names if name not in factors)
    changes = {
        "x": numeric,
        "factor": tuple(dict.fromkeys((*asked.given.get("factor", usual.factor), *factors.values()))),
        "x_se": x_se_for(asked.given.get("x_se", ()), numeric),
    }
    return replace(asked, given={**asked.given, **changes})


def covariates_in_words(options: FitOptions, x: Sequence[str]) -> str:
    """The covariates of a fit, such as "x: a, factor(b); candidates: all". `x` has the numeric ones of its mean."""
    named = {"x": [*x, *(f"factor({name})" for name in options.factor)], "candidates": list(options.candidates)}
    return "; ".join(f"{option}: {', '.join(names)}" for option, names in named.items() if names) or "no covariates"
