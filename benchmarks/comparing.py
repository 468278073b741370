"""Holds leave-one-out scores to exact refits, and their differences to their standard errors.

    python -m benchmarks.comparing refits | differences

All data are simulated.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tests.support import comparisons, refits

Row = dict[str, Any]
RUNS = 200


def against_refits() -> Iterator[Row]:
    for setup in refits.SETUPS:
        row: Row = {"default model with": setup}
        for seed, measure in enumerate(("value", "share")):
            found, exact = refits.scored_both_ways(setup, measure, seed)
            row |= {f"{measure}: sum": (found - exact).sum(), f"{measure}: worst domain": np.abs(found - exact).max()}
        yield row


def differences() -> Iterator[Row]:
    for domains in (20, 100):
        for change, figures in comparisons.calibration(domains, RUNS).iterrows():
            yield {"domains": domains, "change": change, **figures}


def main() -> None:
    parts = {"refits": against_refits, "differences": differences}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    print(pd.DataFrame(parts[parser.parse_args().part]()).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
