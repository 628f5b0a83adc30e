"""A month's closes as a matrix, so that a basket is valued on all of its days at once.

A stock's closes lie side by side in one long integer, 128 bits apart. Multiplying that by a
quantity multiplies each of them, and adding such products adds day to day. Closes and the total of
the quantities are each under 2⁶⁴, so no day's sum can carry into the next.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress

LIMIT = 2**64
_BITS = 128
_ONE_DAY = (1 << _BITS) - 1
# Packing costs about as much as this many plain sums, which one index alone never asks for.
_WORTH_PACKING = 64


class Matrix:
    """Days that quote the same stocks, in the same order."""

    def __init__(self) -> None:
        self._days: list[Sequence[int]] = []
        self._asked = 0
        self._packed: list[int] | None = None

    def add(self, units: Sequence[int]) -> int:
        """Gives the day's row."""
        self._days.append(units)
        return len(self._days) - 1

    def packed(self) -> list[int] | None:
        """An integer for each stock, once that pays and if every close fits."""
        self._asked += 1
        if self._asked == _WORTH_PACKING:
            pack = struct.Struct("<" + "Q8x" * len(self._days)).pack
            with suppress(struct.error):
                stocks = zip(*self._days, strict=True)
                self._packed = [int.from_bytes(pack(*closes), "little") for closes in stocks]
        return self._packed


def on_row(packed: int, row: int) -> int:
    return packed >> _BITS * row & _ONE_DAY
