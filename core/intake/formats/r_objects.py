"""The objects in an R file, parsed within the limits of size."""

import struct
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.variables import Decoder

if TYPE_CHECKING:
    from rdata.parser import RObject

MOST_LIST_ELEMENTS = 500_000  # each is held as an object of its own
_TEXT, _LATIN_1, _UTF_8 = 9, 1 << 14, 1 << 15  # a string's type and flags, in "R Internals", section 1.8
_HEADER = struct.Struct(">ii")


def parsed_objects(content: bytes, name: str, decoder: Decoder) -> "RObject":
    """The file's root object, in which the value of a vector of text is an Arrow array.

    What the file only describes, such as a sequence, is measured before it is expanded, since it can be vast.
    """
    from rdata.parser import DEFAULT_ALTREP_MAP, RObjectInfo, RObjectType
    from rdata.parser._parser import get_altrep_name
    from rdata.parser._xdr import ParserXDR

    start = content.index(b"X\n", 3 if content.startswith(b"RDX") else 0) + 2

    class Parser(ParserXDR):
        elements = expanded = 0
        native: str | None = None

        def parse_extra_info(self, versions: Any) -> Any:
            found = super().parse_extra_info(versions)
            self.native = None if decoder.encoding else found.encoding
            return found

        def _parse_vector_value(self, *references: Any) -> Any:
            length = self.parse_int()
            at = start + self.file.tell()
            if length > 0 and content[at + 3] == _TEXT:
                limits.check_shape(length, 1, name)
                texts, end = _texts(content, at, length, decoder, self.native)
                self.file.seek(end - start)
                return texts
            self.elements += length
            if self.elements > MOST_LIST_ELEMENTS:
                raise InputError(
                    f"{name} has lists of more than {MOST_LIST_ELEMENTS:,} elements, which is the limit. Save only the "
                    "data frame, without its columns of lists."
                )
            return [self.parse_R_object(*references) for _ in range(length)]

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            kind = get_altrep_name(info)
            if kind.startswith(b"compact_"):  # a sequence: its length, start and step
                self._count(int(state.value[0]))
            elif kind == b"deferred_string":  # numbers that become text when they are read
                self._count(len(numbers := state.value[0].value))
                texts = pa.array(numbers, from_pandas=True).cast(pa.large_string())
                return RObjectInfo(RObjectType.STR, object=False, attributes=False, tag=False, gp=0, reference=0), texts
            return super().expand_altrep_to_object(info, state)

        def _count(self, length: int) -> None:
            limits.check_shape(length, 1, name)
            self.expanded += length
            limits.check_bytes(8 * self.expanded, name, limits.MOST_R_BYTES)

    body = memoryview(content)[start:]
    return Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all().object


def _texts(content: bytes, at: int, count: int, decoder: Decoder, native: str | None) -> tuple[pa.Array, int]:
    """The `count` strings that start at the byte `at`, and the byte after them. Each distinct one is decoded once."""
    places, distinct = np.empty(count, np.int32), dict[bytes, int]()
    for number in range(count):
        end = at + _HEADER.size + max(_HEADER.unpack_from(content, at)[1], 0)
        places[number], at = distinct.setdefault(content[at:end], len(distinct)), end

    def text(string: bytes) -> str | None:
        flags, length = _HEADER.unpack_from(string)
        declared = "utf-8" if flags & _UTF_8 else "cp1252" if flags & _LATIN_1 else native  # R's latin1 is cp1252
        return None if length < 0 else decoder.text(string[_HEADER.size :], declared)

    return pa.array(map(text, distinct), pa.large_string()).take(places), at
