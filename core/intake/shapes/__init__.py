"""Tables as producers lay them out, brought to one row for each period and domain."""

from core.intake.formats.options import ReadOptions
from core.intake.formats.raw import RawTable
from core.intake.rows.filtering import filtered
from core.intake.shapes.across import role_across, unpivoted
from core.intake.shapes.roles import with_detected_roles
from core.intake.shapes.sheets import error_sheets, with_sheet
from core.intake.shapes.statistic_rows import pivoted, statistics_column


def reshaped(raw: RawTable, options: ReadOptions) -> tuple[RawTable, ReadOptions]:
    """The table with one row for each period and domain, and the options with all that was detected filled in.

    Rows are filtered as early as can be, to save memory.
    """
    given, before = options, set(raw.cells)
    raw, options = filtered(raw, options, last=False)
    if across := role_across(raw, options):
        raw, options = filtered(unpivoted(raw, across, options), options, last=False)
    for sheet in (sheets := error_sheets(raw, options)):
        other = raw.other_sheets[sheet]()
        raw = with_sheet(raw, unpivoted(other, across, options) if across else other, sheet)
    if statistics := statistics_column(raw, options):
        raw, options = pivoted(raw, statistics, options)
    raw, options = filtered(raw, options)
    raw, options = with_detected_roles(raw, options, [name for name in raw.cells if name not in before])
    return raw, options.model_copy(
        update={"where": given.where, "across": across or given.across, "error_sheet": sheets}
    )
