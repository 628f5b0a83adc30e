"""Work that is set aside on disk, so that memory does not grow with the number of indices."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from infrastructure.address import StoreUnavailable
from projections.index.trace import Trace

T = TypeVar("T")
_IN_MEMORY = 8 * 2**20


class Spool(Generic[T]):
    """Only this process writes and reads it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._starts: list[int] = []
        weakref.finalize(self, self._file.close)

    def add(self, item: T) -> int:
        try:
            self._starts.append(self._file.seek(0, os.SEEK_END))
            pickle.dump(item, self._file)
        except OSError as error:
            raise StoreUnavailable(
                f"the temporary folder failed: {error.strerror}; see TMPDIR"
            ) from None
        return len(self._starts) - 1

    def __getitem__(self, place: int) -> T:
        self._file.seek(self._starts[place])
        item: T = pickle.load(self._file)
        return item

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(len(self._starts)))


class SpooledTraces:
    def __init__(self, progress: Callable[[str], None]):
        self._spool, self._progress = Spool[Trace](), progress
        self._places: dict[str, int] = {}

    def put(self, code: str, found: Trace) -> None:
        self._places[code] = self._spool.add(found)
        self._progress(f"calculated {code}, index {len(self._places):,}")

    def get(self, code: str) -> Trace | None:
        return self._spool[self._places[code]] if code in self._places else None
