"""The encoding of a shapefile's table of properties."""

import re
import struct

_LANGUAGE_BYTE = 29
# dBASE's language drivers, by the values of that byte.
_DRIVERS = {
    "cp437": (1, 11, 13, 15, 17, 21, 24, 25, 27),
    "cp737": (106, 134),
    "cp850": (2, 10, 14, 16, 18, 20, 22, 26, 29, 55),
    "cp852": (31, 34, 35, 64, 100, 135),
    "cp857": (107, 136),
    "cp860": (36,),
    "cp861": (103,),
    "cp863": (28, 108),
    "cp865": (8, 23, 102),
    "cp866": (38, 101),
    "cp874": (80, 124),
    "cp932": (19, 123),
    "cp936": (77, 122),
    "cp949": (78, 121),
    "cp950": (79, 120),
    "cp1250": (200,),
    "cp1251": (201,),
    "cp1253": (203,),
    "cp1254": (202,),
    "cp1257": (204,),
    "mac_roman": (4,),
    "mac_cyrillic": (150,),
    "mac_latin2": (151,),
}


def dbf_encoding(dbf: bytes, cpg: bytes | None) -> str:
    """What the .cpg states, or else UTF-8 if the text is that, or else what the language byte states, or cp1252.

    Many programs write UTF-8 and leave a language byte that says otherwise.
    """
    label = (cpg or b"").decode("ascii", "ignore").strip().upper().removeprefix("ANSI ").removeprefix("OEM ")
    iso = f"iso-8859-{label[4:].strip('-')}" if label.startswith("8859") else ""
    driver = next((codec for codec, numbers in _DRIVERS.items() if dbf[_LANGUAGE_BYTE] in numbers), "")
    (start,) = struct.unpack_from("<H", dbf, 8)
    names = [dbf[place : place + 11].partition(b"\0")[0] for place in range(32, start - 1, 32)]
    text = b" ".join([*names, dbf[start:]])
    return next((codec for codec in (label, f"cp{label}", iso, "utf-8", driver) if _reads(text, codec)), "cp1252")


def _reads(text: bytes, codec: str) -> bool:
    """Whether a codec reads nearly all of the text. A name that was cut to fit may end in half a character."""
    try:
        beyond_ascii = re.sub("[\0-\x7f]+", "", text.decode(codec, "replace"))
    except (LookupError, ValueError):
        return False
    return beyond_ascii.count("\ufffd") <= len(beyond_ascii) / 5
