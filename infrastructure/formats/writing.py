"""Files that appear whole or not at all, and never in place of someone else's."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from domain.errors import Refusal

IsOurs = Callable[[bytes], bool]
"""Says, from a file's start, whether the same command wrote it."""

_START = 65_536


def require_free(path: Path, is_ours: IsOurs | None = None) -> None:
    if not os.path.lexists(path):
        return
    # A store is never opened here: closing it would drop this process's locks on it.
    if is_ours and path.is_file() and not Path(f"{path.resolve()}-wal").exists():
        with path.open("rb") as stream:
            start = stream.read(_START)
        if not start or is_ours(start):
            return
    raise _taken(path, is_ours is not None)


def _taken(path: Path, is_foreign: bool = False) -> Refusal:
    what = "is not this command's own file, so it" if is_foreign else "already exists and"
    return Refusal(f"{path} {what} is never overwritten; choose another path")


def starting_with(header: str) -> IsOurs:
    return lambda start: start.startswith(header.encode())


def put_in_place(scratch: Path, path: Path, *, replace: bool = False) -> None:
    """Durably. Without `replace`, only if nothing has taken the path meanwhile."""
    with scratch.open("r+b") as stream:
        os.fsync(stream.fileno())
    if replace:
        scratch.replace(path)
    else:
        try:
            os.link(scratch, path)
        except FileExistsError:
            raise _taken(path) from None
        except OSError:  # This file system has no hard links.
            require_free(path)
            scratch.rename(path)
    with suppress(OSError):  # Not every system can sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def written(path: Path, is_ours: IsOurs | None = None) -> Iterator[IO[bytes]]:
    require_free(path, is_ours)
    scratch = path.with_name(f".indexledger-{secrets.token_hex(4)}")
    try:
        with scratch.open("xb") as stream:
            yield stream
        put_in_place(scratch, path, replace=is_ours is not None)
    except OSError as error:
        raise Refusal(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()
