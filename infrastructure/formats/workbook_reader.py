"""The process that `workbooks` starts. It exits with a failure when a workbook is too large."""

import io
import pickle
import re
import sys
import zipfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

_SIGN = re.compile(r"\[\$([^]-]+)|([A-Z]{1,3}\$|[€£])")
_Format = tuple[str, int, int, str]
"""A cell's sheet, row and column, and its number format."""


def _cap(memory: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # Not every system has such caps.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))


def _read(data: bytes, wanted: str | None, cells: int, characters: int, columns: int) -> Any:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    grids = {}
    for name in (name for name in names if wanted in (None, name)):
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        cells -= (last_row + 1) * (last_column + 1)
        if cells < 0 or last_column >= columns:
            raise MemoryError
        grids[name] = sheet.to_python(skip_empty_area=False)
        characters -= sum(len(c) for row in grids[name] for c in row if isinstance(c, str))
        if characters < 0:
            raise MemoryError
    # The library drops formats, and a percentage, currency or leading zero is part of a cell.
    formats = _xlsx_formats if data.startswith(b"PK") else _xls_formats
    for name, row, column, code in formats(data, grids.keys()):
        with suppress(IndexError):
            grids[name][row][column] = _shown(grids[name][row][column], code)
    return None, names, grids


def _has_meaning(code: str) -> bool:
    return bool(re.fullmatch(r"0{2,20}|[#0.,]+ ?%", code) or _SIGN.search(code))


def _xls_formats(data: bytes, sheets: Collection[str]) -> Iterator[_Format]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    codes = (book.format_map[style.format_key].format_str or "" for style in book.xf_list)
    styles = {number: code for number, code in enumerate(codes) if _has_meaning(code)}
    for name in sheets if styles else ():
        for row, cells in enumerate(book.sheet_by_name(name).get_rows()):
            for column, cell in enumerate(cells):
                if code := styles.get(cell.xf_index):
                    yield name, row, column, code


def _xlsx_formats(data: bytes, sheets: Collection[str]) -> Iterator[_Format]:
    book = zipfile.ZipFile(io.BytesIO(data))

    def found(part: str, path: str) -> list[ElementTree.Element]:
        return (
            ElementTree.fromstring(book.read(part)).findall(path) if part in book.namelist() else []
        )

    codes = {
        f.get("numFmtId"): f.get("formatCode", "") for f in found("xl/styles.xml", "{*}numFmts/*")
    }
    codes |= {"9": "0%", "10": "0.00%"}
    styles = {
        str(number): code
        for number, style in enumerate(found("xl/styles.xml", "{*}cellXfs/*"))
        if _has_meaning(code := codes.get(style.get("numFmtId"), ""))
    }
    parts = {r.get("Id"): r.get("Target", "") for r in found("xl/_rels/workbook.xml.rels", "*")}
    for sheet in found("xl/workbook.xml", "{*}sheets/*") if styles else ():
        if (name := sheet.get("name", "")) not in sheets:
            continue
        target = parts[next(value for key, value in sheet.items() if key.endswith("}id"))]
        with book.open(target[1:] if target.startswith("/") else f"xl/{target}") as stream:
            for _, cell in ElementTree.iterparse(stream):
                place = re.fullmatch(r"([A-Z]+)([0-9]+)", cell.get("r", ""))
                if place and (code := styles.get(cell.get("s", ""), "")):
                    column = sum((ord(c) - 64) * 26**n for n, c in enumerate(reversed(place[1])))
                    yield name, int(place[2]) - 1, column - 1, code
                cell.clear()


def _shown(value: Any, code: str) -> Any:
    if type(value) not in (int, float):
        return value
    if code.endswith("%"):
        return value, "%"
    if sign := _SIGN.search(code):
        return value, sign[1] or sign[2]
    return f"{int(value):0{len(code)}}" if value == int(value) else value


def main() -> None:
    sys.path, data, wanted, (memory, *bounds) = pickle.load(sys.stdin.buffer)
    _cap(memory)
    try:
        answer = _read(data, wanted, *bounds)
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        answer = (str(error)[:200] or type(error).__name__, [], {})
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
