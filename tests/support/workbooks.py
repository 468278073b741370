"""Rows of cells, written as each kind of workbook by a library for it. No library writes xlsb, so that is done here."""

import io
import struct
import zipfile
from dataclasses import dataclass
from datetime import date

_ERROR_CODES = {"#DIV/0!": 7, "#NAME?": 29, "#N/A": 42}


@dataclass(frozen=True)
class Cell:
    """A value with a number format, perhaps merged down `rows`. With `formula`, None is no saved result."""

    value: object
    format: str = "General"
    rows: int = 1
    formula: str = ""

    @property
    def is_error(self):
        return self.value in _ERROR_CODES


def _cells(rows):
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if value is not None:
                yield row, column, value if isinstance(value, Cell) else Cell(value)


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edited(content, path, change):
    """A zipped workbook with `change` applied to the bytes of one part."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {path: change(parts[path])})


def by_xlsxwriter(rows):
    import xlsxwriter

    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet("Table")
        for row, column, cell in _cells(rows):
            style = book.add_format({"num_format": cell.format})
            if cell.rows > 1:
                sheet.merge_range(row, column, row + cell.rows - 1, column, "", style)
            if cell.formula or cell.is_error:
                sheet.write_formula(row, column, cell.formula or "NA()", style, cell.value or 0)
            else:
                sheet.write(row, column, cell.value, style)
    return buffer.getvalue()


def by_openpyxl(rows):
    import openpyxl

    book = openpyxl.Workbook()
    for row, column, cell in _cells(rows):
        written = book.active.cell(row + 1, column + 1, f"={cell.formula}" if cell.formula else cell.value)
        written.number_format = cell.format
        if cell.rows > 1:
            book.active.merge_cells(None, row + 1, column + 1, row + cell.rows, column + 1)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(rows):
    import xlwt

    book = xlwt.Workbook(style_compression=2)
    sheet = book.add_sheet("Table")
    for row, column, cell in _cells(rows):
        style = xlwt.easyxf(num_format_str=cell.format)
        if cell.is_error:
            sheet.row(row).set_cell_error(column, _ERROR_CODES[cell.value])
        elif cell.rows > 1:
            sheet.write_merge(row, row + cell.rows - 1, column, column, cell.value, style)
        else:
            sheet.write(row, column, xlwt.Formula(cell.formula) if cell.formula else cell.value, style)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(rows):
    from odf import opendocument, table, text

    def written(cell):
        value, more = cell.value, {"numberrowsspanned": cell.rows} if cell.rows > 1 else {}
        if cell.formula or cell.is_error:
            shown = value or 0
            more |= {"formula": f"of:={cell.formula or 'NA()'}", "valuetype": "float"}
            more["value"] = 0 if cell.is_error else shown
        elif isinstance(value, str):
            shown, more = value, more | {"valuetype": "string"}
        elif isinstance(value, date):
            shown, more = value, more | {"valuetype": "date", "datevalue": value.isoformat()}
        elif "%" in cell.format and '"%"' not in cell.format:
            shown, more = f"{value:.1%}", more | {"valuetype": "percentage", "value": value}
        else:
            shown = str(value).zfill(len(cell.format) * cell.format.isdigit()) + "%" * ("%" in cell.format)
            more |= {"valuetype": "float", "value": value}
        made = table.TableCell(**more)
        made.addElement(text.P(text=str(shown)))
        return made

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Table")
    cells = {(row, column): cell for row, column, cell in _cells(rows)}
    covered = {(row + step, column) for (row, column), cell in cells.items() for step in range(1, cell.rows)}
    for row, values in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for place in ((row, column) for column in range(max(len(values), 1))):
            blank = table.CoveredTableCell if place in covered else table.TableCell
            line.addElement(written(cells[place]) if place in cells else blank())
    book.spreadsheet.addElement(sheet)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


def xlsb(rows):
    """Written from [MS-XLSB]. That calamine reads its values shows that the records are well formed."""

    def packed(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + packed(number >> 7)

    def record(kind, body=b""):
        return packed(kind) + packed(len(body)) + body

    def text(value):
        return struct.pack("<I", len(encoded := value.encode("utf-16-le")) // 2) + encoded

    cells = list(_cells(rows))
    formats = list(dict.fromkeys(["General", *(cell.format for *_, cell in cells)]))
    texts = list(dict.fromkeys(cell.value for *_, cell in cells if isinstance(cell.value, str)))

    def written(row, column, cell):
        value = (cell.value - date(1899, 12, 30)).days if isinstance(cell.value, date) else cell.value
        if cell.is_error:
            kind, body = 3, bytes([_ERROR_CODES[value]])
        elif cell.formula:
            kind, body = 9, struct.pack("<d", value or 0) + bytes(10)
        elif isinstance(value, str):
            kind, body = 7, struct.pack("<I", texts.index(value))
        elif isinstance(value, int) and abs(value) < 1 << 29:
            kind, body = 2, struct.pack("<i", value << 2 | 2)
        else:
            kind, body = 5, struct.pack("<d", value)
        start = struct.pack("<II", column, formats.index(cell.format))
        return record(0, struct.pack("<I", row) + bytes(13)) + record(kind, start + body)

    def listing(kind, items):
        return record(kind, struct.pack("<I", len(items))) + b"".join(items) + record(kind + 1)

    merged = [struct.pack("<4I", row, row + cell.rows - 1, at, at) for row, at, cell in cells if cell.rows > 1]
    styles = [record(47, struct.pack("<HH", 0, 164 + number) + bytes(12)) for number in range(len(formats))]
    codes = [record(44, struct.pack("<H", 164 + number) + text(code)) for number, code in enumerate(formats)]
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
    calculation = record(157, bytes(24) + b"\1\0")
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "xl/workbook.bin": record(156, bytes(8) + text("rId1") + text("Table")) + record(144) + calculation,
            "xl/_rels/workbook.bin.rels": (
                f'<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin" Type="{kind}"/></Relationships>'
            ),
            "xl/styles.bin": listing(615, codes) + listing(626, styles[-1:]) + listing(617, styles),
            "xl/sharedStrings.bin": record(159, struct.pack("<II", len(texts), len(texts)))
            + b"".join(record(19, b"\0" + text(value)) for value in texts),
            "xl/worksheets/sheet1.bin": record(148, bytes(16))
            + record(145)
            + b"".join(written(*one) for one in cells)
            + record(146)
            + listing(177, [record(176, body) for body in merged]),
        }
    )


WRITERS = (by_xlsxwriter, by_openpyxl, xls, ods, xlsb)
