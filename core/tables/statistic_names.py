"""Which statistic a name stands for, such as that of a sheet, a row or a part of a header."""

import re

from core.formatting import unaccented

_LIMIT = r"\b(confiden|confian|konfidenz|ci\b|ic\b|limit|bound|borne|grenze|interval|\d\d ?%)"
NAMES = {
    "cv": r"\b(rses?|cvs?)\b|relative (standard|sampling) error|coef+icient\w* (of|de|di) varia|variationskoeff",
    "lower": rf"\b(lcl|lci)\b|^(lower|low|lb|ll) ?\d*$|^(?=.*{_LIMIT}).*\b(lower|low|inferi\w+|unter\w*)\b",
    "upper": rf"\b(ucl|uci)\b|^(upper|high|ub|ul) ?\d*$|^(?=.*{_LIMIT}).*\b(upper|high|superi\w+|ober\w*)\b",
    "moe": r"\bmoes?\b|margins? of error|marge d.erreur|margen de error|margem de erro",
    "se": r"\b(ses?|s e|std ?err\w*)\b|standard ?(error|fehler)|erreurs?.types?|error (estandar|tipico)|erro.padrao",
    "variance": r"\bvariances?\b|^var$",
    "n": r"^n$|sample size|\brespondents\b",
}
ESTIMATE = re.compile(
    r"\b(direct|est|estimates?|values?|rates?|means?|percent\w*|proportions?|numbers?|totals?)\b", re.I
)


def role_named(name: str) -> str | None:
    """The role that a name stands for, such as "se" for "Std. error"; None if it is no key of `NAMES`."""
    words = " ".join(re.sub(r"[_.]", " ", unaccented(name).lower()).split())
    return next((role for role, pattern in NAMES.items() if re.search(pattern, words)), None)


def names_precision(name: str) -> bool:
    """Whether a name stands for a measure of precision: a variance, standard error, CV, margin or limit."""
    return role_named(name) not in (None, "n")
