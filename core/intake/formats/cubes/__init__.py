"""PX and JSON-stat files, which hold a value for every combination of their dimensions' categories.

They are read from their bytes alone, and no link in them is followed.
"""

from core.intake.formats.cubes.cube import Cube, Dimension
from core.intake.formats.cubes.json_stat import is_json_stat, read_json_stat
from core.intake.formats.cubes.px import is_px, read_px
from core.intake.formats.options import ReadOptions

__all__ = ["Cube", "Dimension", "read_cube"]


def read_cube(content: bytes, name: str, options: ReadOptions) -> Cube | None:
    """The cube in a PX or JSON-stat file. None for any other file."""
    start = content[:1000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")  # in any encoding
    if is_px(start):
        return read_px(content, name, options)
    if is_json_stat(start, content):
        return read_json_stat(content, name, options)
    return None
