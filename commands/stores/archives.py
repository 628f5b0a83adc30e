"""Taking a store elsewhere: backup, export and restore."""

from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO

from commands.session import Session
from domain.cautions import Caution, Warn
from domain.versions import CALCULATION
from infrastructure import archives
from infrastructure.address import StoreUnavailable
from infrastructure.formats.files import InputFile
from infrastructure.formats.writing import written
from infrastructure.journal.chain import require_intact
from infrastructure.journal.transfer import write_lines
from infrastructure.store import Store
from projections.reports.answers import Answer

_BEFORE_UPGRADE = (
    "an export leaves out what an earlier release told subscribers; `upgrade` first, or tell "
    "those of a store restored from this one to start again with no cursor"
)


class Head(Answer):
    position: int
    head: str


def backup(store: Store, path: Path) -> Head:
    head = archives.back_up(store, path)
    return Head(head.position, head.hash)


def journal_export(
    store: Store, target: Path | IO[bytes], warn: Warn, known_at: str | None = None
) -> Head:
    head = store.journal.entry(store.position(known_at))
    require_intact(store.journal, head.position)
    if head.calculation < CALCULATION:
        with suppress(StoreUnavailable), store.tables.reading() as reader:
            warn(*[Caution("upgrade-due", _BEFORE_UPGRADE)] if reader.is_earlier else [])
    with written(target) if isinstance(target, Path) else nullcontext(target) as stream:
        write_lines(stream, store.journal.through(head.position), head)
        stream.flush()
    return Head(head.position, head.hash)


def journal_restore(session: Session, path: Path) -> Head:
    archives.restore(session.address, InputFile.at(str(path)))
    head = session.store.journal.head()
    return Head(head.position, head.hash)
