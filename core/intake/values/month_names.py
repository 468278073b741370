"""The names of the months in the main European languages."""

from functools import cache

_LANGUAGES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti september oktober november desember",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad grudzien",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie",
)
_NUMBERS = {name: number for names in _LANGUAGES for number, name in enumerate(names.split(), 1)}
_NUMBERS |= {"mrz": 3, "mrt": 3, "setiembre": 9}


@cache
def month_number(start: str) -> int:
    """The month, 1 to 12, whose name begins with `start`, in lower case and without accents. 0 for none, or several."""
    found = {number for name, number in _NUMBERS.items() if name.startswith(start)}
    return found.pop() if len(found) == 1 else 0
