"""Units of measurement, as a row under a table's header gives them."""

import re

from core.intake.formats.raw import RawTable

PERCENT = "percent"
_SCALES = {
    PERCENT: r"%(?:[ -]?(?:points?|pts?))?|per ?cent(?:ages?)?(?: points?)?|pct|p\.?p\.?|pro[cz]ent|pour ?cent",
    "millions": r"millions?|mio\.?|mill?\.?|mn",
    "thousands": r"thousands?|['’]000s?|000['’]?s|1[ ,.]?000s?|tsd\.?|tausend|milliers",
}
_PLAIN = (
    r"[$€£¥‰]|us\$|usd|eur|gbp|chf|sek|nok|dkk|pln|cad|aud|euros?|dollars?|pounds?|kr\.?|no\.?|numbers?|counts?|units?"
    r"|persons?|people|households?|jobs|years?|days?|hours?|kg|km2?|ha|tonnes?|share|proportion"
    r"|fraction|anzahl|personen|nombre|per (?:1[ ,.0]*|thousand|million|\w+)"
)
_OF_ANY_SCALE = "ratio|rate|index|points"
_WORD = "|".join([_PLAIN, _OF_ANY_SCALE, *_SCALES.values()])
_UNIT = re.compile(rf"[(\[]?(?:in |en |x ?|± ?|\+/- ?)?(?:(?:{_WORD})(?: of |[ ,/]*)){{1,4}}[)\]]?", re.IGNORECASE)


def is_unit(text: str) -> bool:
    """Whether a cell names a unit, as %, (EUR) and "in thousands" do. A bare number does not."""
    return bool(_UNIT.fullmatch(text)) and not re.fullmatch(r"[0-9 ,.]+", text)


def scale_of(raw: RawTable, column: str) -> str | None:
    """The scale of the unit in another row of a column's header: percent, thousands, millions or ones. Else None."""
    units = [text for text in raw.spellings.get(column, [])[1:] if is_unit(text) and text != column]
    if not units:
        return None
    unit = re.sub(r"per (?!cent).*", "", units[0].casefold())
    found = (scale for scale, pattern in _SCALES.items() if re.search(rf"(?<![a-wyz])(?:{pattern})(?![a-z])", unit))
    return next(found, None if re.search(_OF_ANY_SCALE, unit) else "ones")
