"""Taking a store elsewhere: backup, export and restore."""

import sys
from contextlib import suppress
from pathlib import Path

import click

from commands.options import example, result
from commands.output import OutputLost, discard, show, warn, working
from commands.session import current
from domain.entries import Entry
from domain.errors import Refusal
from domain.versions import CALCULATION
from infrastructure import archives
from infrastructure.address import StoreUnavailable
from infrastructure.formats.files import InputFile
from infrastructure.formats.writing import written
from infrastructure.journal.chain import require_intact
from infrastructure.journal.transfer import write_lines

_PATH = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
_BEFORE_UPGRADE = (
    "an export leaves out what an earlier release told subscribers; `upgrade` first, or tell "
    "those of a store restored from this one to start again with no cursor"
)


def _show_head(form: str, words: str, head: Entry) -> None:
    answer = {"position": head.position, "head": head.hash}
    done = f"{words}, to position {head.position}."
    try:
        show(form, answer, f"{done}\nHead {head.hash}", csv=[answer])
    except OutputLost as lost:
        raise OutputLost(f"{lost}. {done}") from None


@click.command("backup", epilog=example("backup ledger-2025-03-07.db"))
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, path_type=Path))
@result
def backup(path: Path, form: str) -> None:
    """Copy one consistent moment of a store that is in use. The copy is a SQLite store."""
    with working("copying"):
        head = archives.back_up(current().store, path)
    _show_head(form, f"Copied the store to {path}", head)


@click.group("journal", epilog=example("journal export ledger.jsonl"))
def journal_group() -> None:
    """Export the journal as JSON Lines, or restore an export."""


@journal_group.command("export", epilog=example("journal export ledger.jsonl"))
@click.argument("path", metavar="FILE", type=_PATH)
@click.option("--known-at", metavar="POSITION|TIME", help="Stop at the entry of that moment.")
@result
def export(path: Path, known_at: str | None, form: str) -> None:
    """Write every entry and event, one to a line. `-` is standard output."""
    store = current().store
    head = store.journal.entry(store.position(known_at))
    require_intact(store.journal, head.position)
    if head.calculation < CALCULATION:
        with suppress(StoreUnavailable), store.tables.reading() as reader:
            warn(*[_BEFORE_UPGRADE] if reader.is_earlier else [])
    if str(path) == "-":
        if sys.__stdout__ is None:
            raise Refusal("standard output is closed; name a file")
        try:
            write_lines(sys.stdout.buffer, store.journal.through(head.position), head)
            sys.stdout.buffer.flush()
        except OSError as error:
            discard(sys.stdout)
            raise Refusal(f"the export was cut short: {error.strerror}") from None
        return
    with written(path) as stream:
        write_lines(stream, store.journal.through(head.position), head)
    _show_head(form, f"Exported the journal to {path}", head)


@journal_group.command("restore", epilog=example("--store new.db journal restore ledger.jsonl"))
@click.argument("path", metavar="FILE", type=_PATH)
@result
def restore(path: Path, form: str) -> None:
    """Fill an empty store from an export. Positions, hashes and feed cursors stay the same.

    The store must not have been through `init`, whose entry would differ from the export's first.
    """
    file = InputFile.at(str(path))
    session = current()
    with working("restoring"):
        archives.restore(session.address, file)
    _show_head(form, f"Restored {session.address}", session.store.journal.head())
