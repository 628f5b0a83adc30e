"""A Parquet file as a grid of cells."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from domain.errors import Refusal
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile


def grid_in(file: InputFile) -> list[list[Any]]:
    try:
        source = pq.ParquetFile(pa.BufferReader(file.read(limits.TABLE_BYTES)))
        about = source.metadata
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        if about.num_rows * about.num_columns > limits.SHEET_CELLS or size > limits.TABLE_BYTES:
            raise Refusal(
                f"{file.name} is over the limit of {limits.SHEET_CELLS:,} cells; split it"
            )
        table = source.read()
        # As text, a single-precision number has only the digits that were meant.
        columns = [
            (c.cast(pa.string()).cast(pa.float64()) if c.type == pa.float32() else c).to_pylist()
            for c in table.columns
        ]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise Refusal(
            f"{file.name} is damaged Parquet ({str(error)[:200]}); save it again"
        ) from None
    return [table.column_names, *map(list, zip(*columns, strict=True))]
