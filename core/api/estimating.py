"""`secondlook.estimate`."""

from collections.abc import Mapping, Sequence
from typing import Any

from core.api.arguments import Conditions, read_options, table_list
from core.api.result import Figures, Result
from core.checking import checked
from core.intake import estimated_table, report_table
from core.intake.sources import Table, raw_registers, raw_table
from core.survey import SurveyDesign


def estimate(
    reports: Table,
    measure: str = "ratio",
    *,
    columns: Mapping[str, str] | None = None,
    where: Conditions | None = None,
    read: Mapping[str, Any] | None = None,
    design: Mapping[str, Any] | None = None,
    missing: Conditions | None = None,
    join: Table | Sequence[Table] = (),
) -> Result:
    """Make direct estimates from unit reports, as `secondlook estimate` does.

    Args:
        reports: A frame or the path of a file, with a row for each unit, domain and period. It needs `current`, a
            `weight` or `probability`, and `previous` for a ratio or a count.
        measure: `ratio`, `count`, `total`, `mean`, `headcount`, `gap`, `severity`, `median` or `quantile`. The mean
            of zeros and ones, or of Yes and No, is a proportion.
        columns: The table's own name for each role, such as `{"current": "poor", "psu": "cluster"}`. A value or a
            weight may be an expression, such as `"income<1200"` or `"weight*members"`.
        where: The reports to estimate for, as `{"sex": "female"}` or as text. The others stay in the design.
        read: The other keys of `[read]` in the settings, such as `{"period": "2026-09"}`.
        design: How estimates and variances are made, by the names of the command's options: the poverty `line` (a
            number, a column or an expression), the `quantile` as a share such as 0.25, and `variance`, `fay`,
            `replicate_scale`, `centre_on_replicates`, `lonely_psu`, `finite_population`, `smooth_estimate` and
            `smooth_variance`. For example, `{"variance": "jk1", "lonely_psu": "average"}`.
        missing: The codes that stand for a missing value, as `{"age": [-9, 999]}` or as text such as `"age=-9,999"`.
        join: Frames or paths with more columns, matched on the domain, and on the period if they have one. A domain
            that only they have gets a row without an estimate.

    Returns:
        `table` is a domain table that is ready for `fit`, with each domain's estimated `population`. It ends with the
        columns of the reports that are the same throughout each domain, which can be covariates.
        There are no further tables or figures.

    Raises:
        InputError: The reports or an argument cannot be used.

    Examples:
        >>> import secondlook
        >>> table = secondlook.estimate("data/reports.csv").table
        >>> table[["area", "direct", "n"]].head(3).round(3)
              area  direct     n
        0  Alabama   1.005  19.0
        1   Alaska   1.037   4.0
        2  Arizona   1.006  19.0
    """
    reading = read_options(columns, where, None, {**(read or {}), "missing": missing} if missing else read)
    chosen = checked(SurveyDesign, {**(design or {}), "measure": measure}, "argument")
    raw, registers = raw_table(reports, "reports", reading), raw_registers(table_list(join), reading)
    table = estimated_table(report_table(raw, reading, chosen, registers=registers), chosen)
    return Result(table.as_estimated, {}, Figures(), tuple(table.warnings))
