"""Taking a store elsewhere: backup, export and restore."""

import sys
from pathlib import Path

import click

from commands.cli.options import current, example, result
from commands.cli.output import OutputLost, discard, show, warn, working
from commands.stores import archives as use_cases

_PATH = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


def _show_head(form: str, words: str, answer: use_cases.Head) -> None:
    done = f"{words}, to position {answer.position}."
    try:
        show(form, answer, f"{done}\nHead {answer.head}", csv=[answer])
    except OutputLost as lost:
        raise OutputLost(f"{lost}. {done}") from None


@click.command("backup", epilog=example("backup ledger-2025-03-07.db"))
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, path_type=Path))
@result
def backup(path: Path, form: str) -> None:
    """Copy one consistent moment of a store that is in use. The copy is a SQLite store."""
    with working("copying"):
        head = use_cases.backup(current().store, path)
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
    if str(path) != "-":
        _show_head(
            form,
            f"Exported the journal to {path}",
            use_cases.journal_export(store, path, warn, known_at),
        )
    elif sys.__stdout__ is None:
        raise OutputLost("standard output is closed; name a file")
    else:
        try:
            use_cases.journal_export(store, sys.stdout.buffer, warn, known_at)
        except OSError as error:
            discard(sys.stdout)
            raise OutputLost(f"the export was cut short: {error.strerror}") from None


@journal_group.command("restore", epilog=example("--store new.db journal restore ledger.jsonl"))
@click.argument("path", metavar="FILE", type=_PATH)
@result
def restore(path: Path, form: str) -> None:
    """Fill an empty store from an export. Positions, hashes and feed cursors stay the same.

    The store must not have been through `init`, whose entry would differ from the export's first.
    """
    with working("restoring"):
        head = use_cases.journal_restore(current(), path)
    _show_head(form, f"Restored {current().address}", head)
