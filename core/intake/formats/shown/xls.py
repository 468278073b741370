"""Excel's workbooks from before 2007."""

import io

from core.intake.formats.shown.cells import CellIndex, padded, padded_width


def shown_texts(content: bytes, sheet: str) -> dict[CellIndex, str]:
    """The text of the sheet's zero-padded numbers and errors."""
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO())
        table = book.sheet_by_name(sheet)
    except Exception:  # xlrd is stricter than calamine, and fails in many ways
        return {}
    formats = {key: padded_width(found.format_str or "") for key, found in book.format_map.items()}
    widths, texts = [formats.get(style.format_key, 0) for style in book.xf_list], {}
    for row in range(table.nrows):
        for column, cell in enumerate(table.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                texts[row, column] = xlrd.error_text_from_code.get(cell.value, "#ERROR")
            elif cell.ctype == xlrd.XL_CELL_NUMBER and (text := padded(cell.value, widths[cell.xf_index])):
                texts[row, column] = text
    return texts
