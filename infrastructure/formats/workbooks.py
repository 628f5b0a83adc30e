"""Workbooks, read in a process of their own.

A tiny workbook can ask the library for any amount of memory, in more ways than can be foreseen, and
the library then aborts. So it runs under a cap, where it can take nothing else down.
"""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from domain.errors import Refusal
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile

_READER = Path(__file__).with_name("workbook_reader.py")


def grids_in(file: InputFile, wanted: str | None) -> dict[str, list[list[Any]]]:
    if file.is_zip and sum(member.size for member in file.members.values()) > limits.TABLE_BYTES:
        raise Refusal(
            f"{file.name} unpacks to over the limit of {limits.TABLE_BYTES // limits.MEGABYTE} MB"
        )
    bounds = (limits.WORKBOOK_MEMORY, limits.SHEET_CELLS, limits.TABLE_BYTES, limits.COLUMNS)
    done = subprocess.run(
        [sys.executable, "-I", "-S", _READER],
        input=pickle.dumps((sys.path, file.read(limits.TABLE_BYTES), wanted, bounds)),
        capture_output=True,
    )
    if done.returncode:
        raise Refusal(
            f"{file.name} is over the limit of {limits.SHEET_CELLS:,} cells, or of "
            f"{limits.WORKBOOK_MEMORY // limits.MEGABYTE} MB in memory; clear stray cells, or "
            "save it as CSV"
        )
    damage, names, grids = pickle.loads(done.stdout)
    if damage:
        raise Refusal(f"{file.name} is a damaged workbook ({damage}); save it again")
    if not grids:
        raise Refusal(f"{file.name} has no sheet {wanted!r}; it has {', '.join(names)}")
    return dict(grids)
