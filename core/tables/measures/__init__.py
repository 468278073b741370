"""What kind of number a survey estimates. All that differs between the kinds is said in this package."""

from core.tables.measures.amounts import Amount, Total
from core.tables.measures.base import VALUE, Z95, Measure, MeasureEvidence
from core.tables.measures.counts import Count
from core.tables.measures.rates import PERCENT, RATES, SHARE
from core.tables.measures.ratios import Ratio

__all__ = [
    "AMOUNT",
    "AUTO",
    "COUNT",
    "PERCENT",
    "RATIO",
    "SHARE",
    "TOTAL",
    "VALUE",
    "Z95",
    "Measure",
    "MeasureEvidence",
]

AUTO = "auto"
RATIO, AMOUNT, TOTAL, COUNT = Ratio(), Amount(), Total(), Count()
# A table that states no measure is taken for the first kind that is evident in it.
MEASURES = {measure.name: measure for measure in (RATIO, *RATES, AMOUNT, TOTAL, VALUE, COUNT)}
KINDS = {measure.kind: measure for measure in MEASURES.values()}
MEASURE_CHOICES = tuple(dict.fromkeys((AUTO, *(name for m in MEASURES.values() for name in (m.kind, m.name)))))
