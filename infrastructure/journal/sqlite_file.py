"""Connections to one SQLite file, also on a full disk or in a folder that may only be read."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from domain.errors import Refusal
from infrastructure.address import lock_timeout
from infrastructure.formats.writing import put_in_place, require_free

_NO_ROOM_BESIDE_IT = (
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
)
_NOT_IN_WAL_MODE = b"\x01\x01"
# Closing any other handle on one of these files would drop this process's locks on it.
_OPENED: set[Path] = set()


class Connection(sqlite3.Connection):
    stamp: object = None


class File:
    """SQLite's readers share two files beside the store. Where those cannot be made, it is read
    as it lies, with no locks, and a connection is good only until the store changes.
    """

    def __init__(self, path: Path):
        self.path = path.resolve()
        self.wal = Path(f"{self.path}-wal")
        self.had_wal = bool(_size_and_time(self.wal))
        self.obstacle: sqlite3.Error | None = None
        """Why it is read as it lies. That lasts, since mixing the two ways would drop locks."""
        self._is_shared = False

    @property
    def has_foreign_wal(self) -> bool:
        """A backup is not in WAL mode until it is written to, so no log can be its own."""
        if not self.had_wal or self.path in _OPENED:
            return False
        with self.path.open("rb") as stream:
            return stream.read(20)[18:] == _NOT_IN_WAL_MODE

    def connect(self, timeout: float | None = None) -> Connection:
        _OPENED.add(self.path)
        if not self.obstacle:
            try:
                connection = self._ready("mode=rw", "synchronous = FULL", timeout)
                self._is_shared = True
                return connection
            except sqlite3.OperationalError as error:
                if self._is_shared or error.sqlite_errorcode & 0xFF not in _NO_ROOM_BESIDE_IT:
                    raise
                self.obstacle = error
        # In exclusive mode SQLite keeps the log's index in memory.
        how = "mode=ro&vfs=unix-none" if _size_and_time(self.wal) else "immutable=1"
        return self._ready(how, "locking_mode = EXCLUSIVE", timeout)

    def is_stale(self, connection: Connection) -> bool:
        return connection.stamp != self._stamp()

    def prepare_to_write(self, connection: Connection) -> None:
        if self.obstacle:
            raise self.obstacle
        # Without the log a writer only waits longer for readers.
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = WAL").fetchall()

    def _ready(self, how: str, setting: str, timeout: float | None) -> Connection:
        stamp = self._stamp()
        connection = self._open(how, timeout or lock_timeout())
        connection.stamp = stamp
        try:
            connection.execute(f"PRAGMA {setting}").fetchall()
            connection.execute("SELECT COUNT(*) FROM sqlite_master").fetchall()
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _open(self, how: str, timeout: float) -> Connection:
        return sqlite3.connect(
            f"file:{quote(os.fsencode(self.path))}?{how}",
            uri=True,
            timeout=timeout,
            isolation_level=None,
            check_same_thread=False,
            factory=Connection,
        )

    def _stamp(self) -> object:
        """It changes when another file takes the path, or one read as it lies is written."""
        try:
            inode = self.path.stat().st_ino
        except OSError:
            return None
        if not self.obstacle:
            return inode
        return inode, _size_and_time(self.path), _size_and_time(self.wal)


def _size_and_time(path: Path) -> tuple[int, int] | None:
    """None for a file that is absent or empty."""
    try:
        found = path.stat()
    except OSError:
        return None
    return (found.st_size, found.st_mtime_ns) if found.st_size else None


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A scratch file that takes its place whole, and only if nothing else is there."""
    require_free(path)
    for suffix in ("-wal", "-journal"):
        if Path(f"{path}{suffix}").exists():
            raise Refusal(f"{path}{suffix} is left from another store; move it away first")
    if not path.parent.is_dir():
        raise Refusal(f"there is no folder {path.parent}; create it first")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".indexledger-") as folder:
        scratch = Path(folder, "new.db")
        scratch.touch()
        yield scratch
        # The last connection moves the log into the file, and says nothing if there is no room.
        if _size_and_time(Path(f"{scratch}-wal")):
            raise Refusal(f"there is no room for {path}; free some space and try again")
        put_in_place(scratch, path)
