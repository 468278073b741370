"""A file's bytes, unpacked if they are compressed."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path

from core.errors import InputError
from core.intake.formats import limits
from core.intake.formats.r_files import is_r_file
from core.intake.formats.raw import listed

SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".gz", ".bz2", ".xz", ".zip"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".sas7bdat", ".xpt", ".dta"),
    *(".sav", ".zsav", ".rds", ".rda", ".rdata", ".px", ".json"),
)
_COMPRESSED = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma} | {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def unpacked_content(source: Path | bytes, name: str, most_bytes: int | None = None) -> bytes:
    """A file's bytes after any gzip, bzip2, xz or zip packing is undone. A workbook is returned as it is."""
    return _unpacked(file_content(source, name), name, most_bytes)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def file_content(source: Path | bytes, name: str) -> bytes:
    """A file's bytes as they are. Raises InputError if it cannot be read or is too large."""
    if isinstance(source, bytes):
        limits.check_bytes(len(source), name)
        return source
    try:
        limits.check_bytes(source.stat().st_size, name)
        with source.open("rb") as file:
            content = file.read() if source.is_file() else file.read(limits.MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{source} cannot be read ({error.strerror}). Check the path.") from None
    limits.check_bytes(len(content), name)
    return content


def _unpacked(content: bytes, name: str, most_bytes: int | None) -> bytes:
    try:
        if content.startswith(_ZIP):
            return _from_archive(content, name)
        for mark, library in _COMPRESSED.items():
            if content.startswith(mark):
                unpacked = io.BytesIO()
                with library.open(io.BytesIO(content)) as file:
                    while block := file.read(1 << 24):
                        most = limits.MOST_R_BYTES if is_r_file(unpacked.getbuffer()[:8].tobytes() or block) else None
                        limits.check_bytes(unpacked.tell() + len(block), name, most or most_bytes)
                        unpacked.write(block)
                return unpacked.getvalue()
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(f"{name} is damaged, cut short or locked, and cannot be unpacked. Get it again.") from None
    return content


def _from_archive(content: bytes, name: str) -> bytes:
    """A workbook as it is, or the one table in a zip file, such as a download from data.census.gov."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            limits.check_bytes(sum(member.file_size for member in archive.infolist()), name, limits.MOST_WORKBOOK_BYTES)
            return content
        tables = [
            member for member in archive.namelist() if member.lower().endswith(SUFFIXES) and "__MACOSX" not in member
        ]
        tables = [member for member in tables if member.endswith("-Data.csv")] or tables
        tables = [member for member in tables if not member.lower().endswith(".json")] or tables  # may be metadata
        if len(tables) != 1:
            raise InputError(f"{name} holds {listed(tables) or 'no table'}. Unpack it, and give one table.")
        limits.check_bytes(archive.getinfo(tables[0]).file_size, name)
        return archive.read(tables[0])
