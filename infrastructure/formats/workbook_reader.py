"""The process that `workbooks` starts. It exits with a failure when a workbook is too large."""

import io
import pickle
import sys
from contextlib import suppress
from typing import Any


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
    return None, names, grids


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
