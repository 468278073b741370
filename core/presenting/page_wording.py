"""Our messages as a page words them: with the control's label wherever the command line has a flag."""

import re
from collections.abc import Callable

from core.formatting import sentence
from core.presenting.controls import CONTROLS, REPORTS_MEASURE, UNDATED_PERIOD, role_label

_FLAG = re.compile(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*(?![\w-])")
_QUOTED = re.compile(
    r"""
    “.*”                                          # a comment
    | :\ .*(?=\.\ Load\ it\ again,\ or\ reinstate)  # the reason for a withdrawal
    | (?<!\w)'.*?'(?!\w)                          # a cell or a name
    | `(?!withdraw\ --undo)[^`]*`                 # a command for whoever runs the server
    """,
    re.DOTALL | re.VERBOSE,
)
_HIDDEN = "\0"  # stands for the dashes in quoted text while the rest is reworded
_END = r"(?=\.(?:\s|$)|$)"
_SET = "--(?:measure|engine|decimal|date-order|lonely-psu|variance)"
_VALUE = r"(?!(?:and|or|for)\b)(?:[a-z][\w-]*|[.,](?=\s|$))"
_VALUES = rf"(?P<one>{_VALUE})(?: or (?:(?P=flag) )?(?P<other>{_VALUE}))?"
_PAIR = r"(?:--column )?([a-z_]+)=(NAME|PREFIX|FIRST\+SECOND|)"


def _value(flag: str, value: str) -> str:
    options = CONTROLS[flag].options
    return f"'{options[value]}'" if value in options else value


def _setting(found: re.Match[str]) -> str:
    """A flag with one value or two, as the control that is set to them."""
    flag = found["flag"]
    values = " or ".join(_value(flag, value) for value in (found["one"], found["other"]) if value)
    return f"{'by setting' if found['verb'] == 'with' else 'set'} {flag} to {values}"


def _measures(found: re.Match[str]) -> str:
    return f"set --measure to {' or '.join(_value('--measure', name) for name in found[1].split(' or '))}"


def _role_fields(found: re.Match[str]) -> str:
    """A list of ROLE=NAME pairs, as the fields of those roles."""

    def field(pair: re.Match[str]) -> str:
        return f"'{role_label(pair[1])}'" + (" (type FIRST+SECOND to join two columns)" if "+" in pair[2] else "")

    return f"in the field {re.sub(_PAIR, field, found['pairs'])}"


def _emptied_fields(found: re.Match[str]) -> str:
    labels = (f"'{role_label(role)}'" for role in re.findall(r"(\w+)=", found[0]))
    return f"set {' and '.join(labels)} to (none) "


def _in_quotes(text: str) -> str:
    return text if text.startswith("'") else f"'{text}'"


def _chosen_column(found: re.Match[str]) -> str:
    verb = "by choosing" if found["verb"] == "with" else "choose"
    return f"{verb} '{found['name']}' in the field '{role_label(found['role'])}'"


# Each turns a command's phrase into a page's, in this order. The flags that they leave become their controls' names.
_PHRASES: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r" or with `withdraw --undo`", ""),
    (r"use `secondlook estimate`", "set 'The file holds' to 'Unit reports'"),
    (r"with --column true_level=NAME or --column truth=NAME", "as true_level=NAME or truth=NAME in --census-column"),
    (r"load an open period with --census, or withdraw it first", "withdraw the period first"),
    (r"give a census of earlier years with --census", "add a census of earlier years on Evaluation"),
    (r"give --census-column (\w+=NAME)", r"write \1 in --census-column"),
    (r"use --column ROLE=NAME with", "write ROLE=NAME in --census-column, with"),
    (rf"with (?P<pairs>(?=--column){_PAIR}(?:(?:, or |, | or | and ){_PAIR})*)(?=[.,;]|$)", _role_fields),
    (r"give (?:--column \w+= )+(?=to )", _emptied_fields),
    (r"give --missing ('.*?'|\S+)(?= to | if )", lambda found: f"add {_in_quotes(found[1])} to --missing"),
    (r"as --column replicates=(\w+)", r"such as \1, in the field 'Replicates'"),
    (r"give --column (\w+)=NAME\b", lambda found: f"choose a column in the field '{role_label(found[1])}'"),
    (rf"(?P<verb>give|add|with) --column ('?)(?P<role>\w+)=(?P<name>.+?)\2{_END}", _chosen_column),
    (r"(?<=\S)(?<!:) (?=--column '?\w+=)", ", "),
    (r"--column ('?)(\w+)=((?<=')[^']*|[^']*?)\1(?=, --column|\.?$)", lambda m: f"'{m[3]}' as '{role_label(m[2])}'"),
    (r"the options that it needs:", "the columns that it needs:"),
    (r"give --column", "change it in --column"),
    (r"with (--(?:join|census)-column) (\w+=NAME)", r"as \2 in \1"),
    (r"with --statistics ('.*?=NAME')", r"as \1 in --statistics"),
    (r"as with --where ('.*?'|\S+?)" + _END, r"with a condition such as \1 in --where"),
    (r"with --where ('.*?'|\S+)(?=, or fit)", r"with a condition such as \1 in --where"),
    (r"^--where (.*): write it", r"The condition \1: write it"),
    (r"leave out one --where", "remove a condition from --where"),
    (r"such as --moe-level ([\d.]*\d)", r"such as \1, in --moe-level"),
    (r"with --map-key (?!or\b)(.+?)" + _END, r"by choosing '\1' in --map-key"),
    (r"with (--survey|--census) [A-Z]+", r"in \1"),
    (r"date it with --month", f"date it in {UNDATED_PERIOD.name}"),
    (r"\(--month loads one period\)", "(choose one period in --month)"),
    (r"give --measure mean", f"set {REPORTS_MEASURE.name} to mean ({REPORTS_MEASURE.place})"),
    (r"--measure (\w+) needs only n", r"use --measure \1, which needs only n"),
    (r"state another measure \(--measure\): [\w, -]+", "choose another measure in --measure"),
    (r"give --measure ([\w-]+(?: or [\w-]+){2,})", _measures),
    (r"give another --measure", "choose another measure in --measure"),
    (r"give --map or --neighbours", "upload a map or --neighbours"),
    (r"(?:give|add|with) (--(?:replace|overwrite|next-closing))", r"tick \1"),
    (r"give (--finite-population)", r"turn on \1"),
    (r"leave out (--smooth-\w+)", r"turn off \1"),
    (r"add --no-spatial", "untick --no-spatial"),
    (r"leave out --no-intercept", "tick --no-intercept"),
    (r"leave out --remember|(?<=or )--remember 0", "set --remember to 0"),
    (r"leave out (--[a-z-]+)", r"clear \1"),
    (r"; --fay for", "; set --fay for"),
    (r"or the producer's multiplier as", "or give the producer's multiplier in"),
    (r"use it with --engine", "to run it, use --engine"),
    (r"those of --engine (\w+)", r"those from setting --engine to \1"),
    (rf"(?P<verb>give|add|use|try|with) (?P<flag>{_SET}) {_VALUES}", _setting),
    (r"give (?:the right )?(--[a-z-]+)", r"set \1"),
    (r"\((--[a-z-]+)\)", r"in \1"),
    (r"with (--[a-z-]+)", r"in \1"),
)


def for_page(message: str) -> str:
    """One of our own messages, naming controls in place of flags. The text that it quotes stays as it is."""
    if "--" not in message or _HIDDEN in message:
        return message
    message = _QUOTED.sub(lambda quoted: quoted[0].replace("--", _HIDDEN), message)
    for phrase, new in _PHRASES:
        message = _reworded(message, phrase, new)
    return _with_controls(message).replace(_HIDDEN, "--")


def _reworded(message: str, phrase: str, new: str | Callable[[re.Match[str]], str]) -> str:
    """`message` with `phrase` replaced, and still with a capital where the phrase starts a sentence."""

    def replacement(found: re.Match[str]) -> str:
        words = found.expand(new) if isinstance(new, str) else new(found)
        return sentence(words) if found[0][0].isupper() else words

    return re.sub(phrase, replacement, message, flags=re.IGNORECASE | re.MULTILINE)


def _with_controls(message: str) -> str:
    """`message` with each flag as its control's name, and each control's place after the first that is there."""
    places = {""}

    def named(found: re.Match[str]) -> str:
        if (control := CONTROLS.get(found[0])) is None:
            return found[0]
        place = "" if control.place in places else f" ({control.place})"
        places.add(control.place)
        return f"{control.name}{place}"

    return _FLAG.sub(named, message)
