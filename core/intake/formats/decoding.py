"""From bytes in any encoding to UTF-8."""

import codecs
import re
import unicodedata

from core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")
_SAMPLE = 1 << 16


def to_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """The content as UTF-8, and a caution if its encoding had to be inferred."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(content[:_SAMPLE])
    if encoding:
        return _decoded(content, name, encoding).encode(), []
    if b"\0" in content[:_SAMPLE] and re.search(rb"[\x01-\x08\x0e-\x19]", content[:_SAMPLE]):
        raise InputError(
            f"{name} is not a table that can be read. Save it as CSV, Excel, Parquet, R, SAS, SPSS or Stata."
        )
    if content.isascii():
        return content, []
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    else:
        return content, []
    encoding = _code_page(content, name, line)
    text = _decoded(content, name, encoding)
    example = re.search(r"[^\s,;|\"]{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}", text)
    caution = (
        f"It is not UTF-8 and was read as {encoding}, which gives '{example[0] if example else ''}' in line {line}. "
        "If that is wrong, give --encoding."
    )
    return text.encode(), [caution]


def _decoded(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"{name}: there is no encoding '{encoding}'. Give one such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: the text is not {encoding}. Give the right --encoding, or save the file as UTF-8."
        ) from None


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where the zero bytes of ASCII characters fall."""
    zeros = tuple(head[start::4].count(0) > len(head) / 8 for start in range(4))
    patterns = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return next((codec for pattern, codec in patterns.items() if zeros == pattern), None)


def _code_page(content: bytes, name: str, line: int) -> str:
    """The encoding of text that is not UTF-8: a Western code page if its words look like words, or else a detector's.

    A few accents are too little for a statistical detector.
    """
    from charset_normalizer import from_bytes

    lines = [text for text in content.splitlines() if not text.isascii()][:2000]
    sample = b"\n".join(lines)
    if len(re.findall(rb"[\xc2\xc3][\x80-\xbf]", sample)) > len(lines) / 2:
        raise InputError(
            f"{name}, line {line}: the file mixes UTF-8 with another encoding. Retype that line, and save it as UTF-8."
        )
    oddities = {codec: _oddities(sample.decode(codec, "replace")) for codec in _WESTERN}
    best = min(_WESTERN, key=oddities.__getitem__)
    if oddities[best] <= 0.1 * sum(byte > 127 for byte in sample):
        return best
    found = from_bytes(sample).best()
    return found.encoding if found else best


def _oddities(text: str) -> int:
    """The number of characters that Western words do not have where they stand."""
    count = len(re.findall(r"[À-ÿ](?=[À-ÿ]{2})|\ufffd", text))
    for found in re.finditer(r"[^\x00-\x7f]", text):
        character, before, after = (
            found[0],
            text[found.start() - 1 : found.start()],
            text[found.end() : found.end() + 1],
        )
        if unicodedata.category(character) in ("Ll", "Lu"):
            count += (character.isupper() and before.islower()) or character in "ƒÿŸ"
        elif character not in "’–—\u00a0":
            count += (before.isalpha() and after.isalpha()) or character not in "‘“”«»€£¥°±§©®²³¹ºª·•…†‡×½"
    return count
