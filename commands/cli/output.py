"""Results go to stdout as a table, CSV or JSON. Warnings and progress go to stderr."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import IO, Any, NamedTuple, TypeVar

import click

from commands.cli.options import OUTPUT
from domain.arithmetic import shortened, to_places
from domain.cautions import Caution
from domain.errors import Refusal, counted
from infrastructure.formats.results import Named, cell_text, cells_of, harmless, to_csv, to_json
from projections.reports.answers import Answer, noted

T = TypeVar("T")

_TABLE_PLACES = (8, 6, 4, 2)
_SHORT_TEXT = 12
_MOST_OF_A_KIND = 5


@dataclass(frozen=True)
class Section:
    """`columns` are field names. `name=title` retitles one, and a final `%` shows percent."""

    rows: Sequence[Answer | Named]
    columns: str
    title: str = ""
    empty: str = ""

    @property
    def fields(self) -> list[str]:
        return [column.partition("=")[0].rstrip("%") for column in self.columns.split()]


class OutputLost(Refusal):
    code = "output-lost"


def discard(stream: IO[Any]) -> None:
    """Python flushes once more as it exits, and would fail again."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(words: str | bytes, *, end: bool = True) -> bool:
    """False if the reader has gone. The command carries on, and its exit status is its own."""
    try:
        click.echo(words, nl=end)
    except OSError as error:
        discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise OutputLost(f"the output could not be written: {error.strerror}") from None
        return False
    return True


def show(
    form: str, answer: object, *parts: Section | str, csv: Sequence[Answer | Named] | None = None
) -> None:
    """CSV has every field of the rows in `csv`, or else in the first section."""
    first = next((part for part in parts if isinstance(part, Section)), Section([], ""))
    rows = first.rows if csv is None else csv
    context = click.get_current_context(silent=True)
    if path := context and context.meta.pop(OUTPUT, None):
        from infrastructure.formats.tables_out import write_table

        write_table(path, rows, first.fields)
        done = {"file": str(path), "rows": len(rows)}
        show(form, done, f"Wrote {counted(len(rows), 'row')} to {path}.", csv=[done])
    elif form == "json":
        say(to_json(answer, indent=2))
    elif form == "csv":
        say(to_csv(rows, first.fields), end=False)
    else:
        for part in parts:
            if isinstance(part, Section) and part.rows:
                _print_table(part)
            elif words := part if isinstance(part, str) else part.empty:
                say("\n".join(click.wrap_text(line) for line in harmless(words).splitlines()))


def readable(value: object, *, percent: bool = False, places: int = _TABLE_PLACES[0]) -> str:
    """Tables are for reading, so they shorten long decimals. JSON and CSV never do."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, Decimal | Fraction):
        return cell_text(value)
    if percent:
        return f"{to_places(Fraction(value) * 100, 3):f}%"
    return cell_text(shortened(value, places))


class _Column(NamedTuple):
    title: str
    cells: list[str]
    is_number: bool

    @property
    def width(self) -> int | None:
        """Numbers, dates and codes are never split. Longer text wraps in the room that is left."""
        if not self.is_number and max(map(len, self.cells)) > _SHORT_TEXT:
            return None
        return max(map(len, (*self.title.split(), *self.cells)))


def _columns(section: Section, places: int) -> Iterator[_Column]:
    rows = list(map(cells_of, section.rows))
    for column, name in zip(section.columns.split(), section.fields, strict=True):
        values = [row.get(name) for row in rows]
        cells = [readable(value, percent=column.endswith("%"), places=places) for value in values]
        if any(cells):
            title = (column.rstrip("%").partition("=")[2] or name).replace("_", " ")
            yield _Column(title, cells, any(type(v) in (int, Decimal, Fraction) for v in values))


def _print_table(section: Section) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    terminal = Console()
    room = terminal.width
    for places in _TABLE_PLACES:
        columns = list(_columns(section, places))
        needed = sum((column.width or _SHORT_TEXT) + 2 for column in columns) - 2
        if needed <= room:
            break
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(
            column.title,
            justify="right" if column.is_number else "left",
            overflow="fold",
            width=column.width,
        )
    for line in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, line))
    # Left to write for itself, rich would exit at a closed pipe.
    drawn = io.StringIO()
    Console(file=drawn, width=max(room, needed), force_terminal=terminal.is_terminal or None).print(
        table
    )
    lines = ["", harmless(section.title)] if section.title else []
    say("\n".join(lines + [line.rstrip() for line in drawn.getvalue().splitlines()]))


def errors_as_json() -> bool:
    context = click.get_current_context(silent=True)
    return bool(context and context.find_root().params.get("errors") == "json")


def warn(*warnings: Caution) -> None:
    """By kind, so that many of one cannot hide another."""
    kinds: dict[str, list[str]] = {}
    for warning in warnings:
        kinds.setdefault(warning.kind, []).append(warning)
    lines = []
    for alike in kinds.values():
        more = [f"{len(alike) - _MOST_OF_A_KIND} more like these; --format json has all"]
        shown = alike if len(alike) <= _MOST_OF_A_KIND + 1 else alike[:_MOST_OF_A_KIND] + more
        lines += [f"Warning: {harmless(words)}" for words in shown]
    try:
        for line in (
            [to_json({"warning": w}) for w in noted(warnings)] if errors_as_json() else lines
        ):
            click.echo(line, err=True)
    except OSError:
        discard(sys.stderr)


def tracked(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    if not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    return track(
        items, escape(harmless(label)), total=total, console=Console(stderr=True), transient=True
    )


_spinners: list[Callable[[str], None]] = []


def progress(words: str) -> None:
    """How far the work has come, beside its spinner if there is one."""
    for show_beside in _spinners[-1:]:
        show_beside(words)


@contextmanager
def working(label: str) -> Iterator[None]:
    """A spinner, for work whose length is not known."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as spinner:
        task = spinner.add_task(harmless(label))
        _spinners.append(lambda words: spinner.update(task, description=f"{label}: {words}"))
        try:
            yield
        finally:
            _spinners.pop()
