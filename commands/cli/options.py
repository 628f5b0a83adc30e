"""The options that commands share, so that each is spelled and read one way."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

from commands.session import Session
from domain.errors import Refusal
from infrastructure.formats.dates import parse_date
from infrastructure.formats.numbers import parse_number, parse_proportion, parse_ratio
from infrastructure.formats.sheets import Hints

if TYPE_CHECKING:
    from commands.drafts import Change, Request

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class _Parsed(click.ParamType[Any]):
    def __init__(self, name: str, parse: Callable[[str], object], remedy: str):
        self.name, self._parse, self._remedy = name, parse, remedy

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value.strip()) if isinstance(value, str) else value
        except Refusal as refusal:
            self.fail(
                str(refusal) if "limit" in str(refusal) else f"{value!r}; {self._remedy}",
                param,
                ctx,
            )


def _with_point(parse: Callable[[str, str], object], given: str) -> object:
    # One value is no evidence of a convention, so a comma is never read, either way.
    if "," in given:
        raise Refusal("a comma")
    return parse(given, ".")


def _amount(given: str, mark: str) -> object:
    if given.endswith("%"):
        raise Refusal("a percentage")
    return parse_number(given, mark)


def _proportion(given: str, mark: str) -> object:
    proportion = parse_proportion(given, mark)
    if not 0 <= proportion <= 1:
        raise Refusal("more than the whole")
    return proportion


DATE = _Parsed("date", partial(parse_date, order=None), "write a date like 2025-02-21")
NUMBER = _Parsed("number", partial(_with_point, _amount), "write a number like 1234.56")
PROPORTION = _Parsed("fraction", partial(_with_point, _proportion), "write it like 0.15 or 15%")
RATIO = _Parsed(
    "ratio", partial(_with_point, parse_ratio), "write a ratio above zero, like 2, 0.1 or 1:3"
)
COUNT = click.IntRange(0, 10**18 - 1)


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  indexledger {line}" for line in lines)


def stacked(*decorators: Decorator) -> Decorator:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def completing(words: Iterable[str], *, files: bool = False) -> Callable[..., list[CompletionItem]]:
    """For a value that has usual words, but takes others too."""

    def complete(
        context: click.Context, param: click.Parameter, typed: str
    ) -> list[CompletionItem]:
        found = [CompletionItem(word) for word in words if word.startswith(typed)]
        return found or ([CompletionItem(typed, "file")] if files else [])

    return complete


def on(meaning: str, *, required: bool = True) -> Decorator:
    return click.option("--on", "day", type=DATE, required=required, help=meaning)


span = stacked(
    click.option("--from", "start", type=DATE, help="The first day."),
    click.option("--to", "end", type=DATE, help="The last day."),
)
result = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="How to print the result.",
)
as_known = stacked(
    click.option(
        "--known-at", metavar="POSITION|TIME", help="Answer as known then. By default, now."
    ),
    result,
)
OUTPUT = "indexledger.output"


def ending_in(
    *endings: str,
) -> Callable[[click.Context, click.Parameter, Path | None], Path | None]:
    def check(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
        if path and path.suffix.lower() not in endings:
            raise click.BadParameter(f"its name must end in {' or '.join(endings)}")
        return path

    return check


def _note_output(context: click.Context, option: click.Parameter, path: Path | None) -> None:
    context.meta[OUTPUT] = ending_in(".csv", ".parquet", ".xlsx")(context, option, path)


query = stacked(
    as_known,
    click.option(
        "--output",
        type=click.Path(dir_okay=False, path_type=Path),
        callback=_note_output,
        expose_value=False,
        help="Write the rows to a .csv, .parquet or .xlsx file.",
    ),
)
new_market = stacked(
    click.option("--currency", metavar="CCC", help="Its currency, if not the usual one."),
    click.option("--country", metavar="CC", help="Its country, if not the usual one."),
    click.option(
        "--calendar", metavar="NAME", help="Another market's calendar, if it has none of its own."
    ),
)
publishing = stacked(
    click.option("--family", is_flag=True, help="Also publish the variants of the indices named."),
    click.option(
        "--accept",
        "accepted",
        multiple=True,
        metavar="KIND[:TICKER]",
        help="Go past the warning of this name. Needs --reason.",
    ),
)
parallel = stacked(
    click.option(
        "--workers",
        "processes",
        type=click.IntRange(1, 256),
        default=1,
        metavar="N",
        help="Local processes to use.",
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="A Dask scheduler, to use its cluster instead."
    ),
)


def _pairs(context: click.Context, option: click.Parameter, given: Iterable[str]) -> object:
    pairs = [each.partition("=") for each in given]
    if not all(sign for _, sign, _ in pairs):
        raise click.BadParameter("write it like close=Last")
    return tuple((name.strip().lower(), header) for name, _, header in pairs)


def reads_tables(command: Command) -> Command:
    """Adds the options that settle an ambiguous file, and passes them as `hints`."""

    @click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The file's decimal mark, if it cannot be told.",
    )
    @click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"]),
        help="The order in its dates, if it cannot be told.",
    )
    @click.option(
        "--encoding", metavar="NAME", help="Its encoding, if not UTF-8, UTF-16 or Windows-1252."
    )
    @click.option("--sheet", metavar="NAME", help="The sheet to read, if several would do.")
    @click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=HEADER",
        callback=_pairs,
        help="Read a field from this column. With no HEADER, from none.",
    )
    @click.option(
        "--strip-suffix",
        "suffixes",
        multiple=True,
        metavar=".SA",
        help="Take this off the end of tickers.",
    )
    @wraps(command)
    def with_hints(
        decimal: str | None,
        date_order: str | None,
        encoding: str | None,
        sheet: str | None,
        columns: tuple[tuple[str, str], ...],
        suffixes: tuple[str, ...],
        **given: Any,
    ) -> Any:
        return command(
            hints=Hints(decimal, date_order, encoding, sheet, columns, None, suffixes), **given
        )

    return with_hints


def current() -> Session:
    session: Session = click.get_current_context().obj
    return session


LINE = "indexledger.line"


@dataclass
class FileLine:
    """The command being parsed is a line of a file, and is not recorded by itself."""

    folder: Path
    meant: "tuple[Request, Change] | None" = None


def file_line() -> FileLine | None:
    return click.get_current_context().meta.get(LINE)


def beside(path: str) -> str:
    """In a file of commands, a path is relative to that file."""
    line = file_line()
    if line and path == "-":
        raise Refusal("a line cannot read standard input; name a file")
    return str(line.folder / path) if line else path


class InputPath(click.Path):
    def __init__(self) -> None:
        super().__init__(allow_dash=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(beside(value), param, ctx)
