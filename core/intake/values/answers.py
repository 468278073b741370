"""The words for yes and no, as 1 and 0."""

_YES = ("yes", "true", "y", "t", "ja", "oui", "sí", "si", "sì", "sim", "wahr", "vrai", "verdadero")
_NO = ("no", "false", "n", "f", "nein", "nee", "nej", "non", "não", "falsch", "faux", "falso")
ANSWERS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
