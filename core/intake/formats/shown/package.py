"""The parts of a workbook that is a zip file."""

import posixpath
import zipfile
from collections.abc import Callable
from xml.etree import ElementTree
from xml.parsers import expat

Attributes = dict[str, str]


class Package:
    """A zip file whose parts are found as spreadsheet programs find them: whatever their case or kind of slash."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {_key(member.filename): member for member in archive.infolist()}
        self.size = sum(member.file_size for member in archive.infolist())

    def __contains__(self, path: str) -> bool:
        return _key(path) in self._members

    @property
    def workbook(self) -> str:
        """The path of the main part of an Excel workbook."""
        linked = self.links("").values() if "_rels/.rels" in self else ()
        paths = [*(path for path, kind in linked if kind == "officeDocument"), "xl/workbook.bin", "xl/workbook.xml"]
        return next((path for path in paths if path in self), paths[-1])

    def beside_workbook(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self.workbook), name)

    def links(self, path: str) -> dict[str, tuple[str, str]]:
        """The path and the kind of each part that the one at `path` refers to, by the link's identifier."""
        folder, name = posixpath.split(path)
        return {
            link.attrib["Id"]: (posixpath.join(folder, link.attrib["Target"]), link.get("Type", "").rpartition("/")[2])
            for link in self.tree(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def read(self, path: str) -> bytes:
        return self._archive.read(self._members[_key(path)])

    def tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.read(path))

    def parse(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        text: Callable[[str], None],
        end: Callable[[str], None] | None = None,
    ) -> None:
        """Call the handlers for each tag and text of a large XML part, without holding it in memory."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
        with self._archive.open(self._members[_key(path)]) as part:
            while block := part.read(1 << 20):
                parser.Parse(block)
            parser.Parse(b"", True)


def _key(path: str) -> str:
    return posixpath.normpath(path.replace("\\", "/")).lstrip("/").lower()
