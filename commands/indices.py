"""Creating an index, amending its methodology, and the choices that the rules leave open."""

from datetime import date
from decimal import Decimal
from typing import get_args

import click

from commands.drafts import Draft
from commands.options import NUMBER, completing, example, on, reads_tables
from commands.session import current
from commands.writing import Writer, writes
from domain.calendar import LATEST, calendar_of, default_market, markets, month_end
from domain.errors import Refusal
from domain.events import IndexCreated, MethodologyAmended, TreatmentChosen
from domain.events.indices import Treatment
from domain.indices import clean_code, index_named, indices
from domain.mergers import restructurings
from domain.methodology import Methodology
from domain.schedule import effective_dates
from domain.securities import directory
from domain.values import SecurityId
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import (
    as_toml,
    preset_names,
    preset_text,
    read_methodology,
)
from infrastructure.formats.portfolios import Portfolio, read_portfolio
from infrastructure.formats.sheets import Hints

_USUAL_BASE_LEVEL = Decimal(1000)
_methodology = click.option(
    "--methodology",
    required=True,
    metavar="PRESET|FILE.toml",
    help="ibovespa, float-cap, or your own file.",
    shell_complete=completing(preset_names(), files=True),
)


def quantities_of(
    draft: Draft, portfolio: Portfolio, day: date, home: str
) -> dict[SecurityId, int]:
    quantities: dict[SecurityId, int] = {}
    for ticker, quantity in portfolio.quantities.items():
        with draft.report.at(portfolio.places[ticker]):
            security = draft.find_or_register(ticker, day, portfolio.markets.get(ticker), home)
            if security in quantities:
                raise Refusal(
                    f"{ticker} is another ticker of a security that is listed above; keep one"
                )
            quantities[security] = quantity
    draft.report.refuse_if_any()
    return quantities


@click.group(
    "index",
    epilog=example("index create IBOV --methodology ibovespa --portfolio IBOVDia_03-02-25.csv"),
)
def index_group() -> None:
    """Create or amend an index, or decide how it treats a restructuring."""


@index_group.command(
    "create",
    epilog=example(
        "index create IBOV --methodology ibovespa --portfolio IBOVDia_03-02-25.csv",
        "index create MINE --methodology float-cap --portfolio mine.csv --on 2025-02-03",
    ),
)
@click.argument("code")
@_methodology
@click.option(
    "--portfolio",
    "path",
    required=True,
    metavar="FILE",
    type=click.Path(allow_dash=True),
    help="One of B3's files, or a table of ticker and quantity.",
)
@on("The first day. B3's daily files give their own.", required=False)
@click.option(
    "--divisor", type=NUMBER, help="In force on the first day. B3's files give their own."
)
@click.option(
    "--base-level", type=NUMBER, help="The first day's closing level; 1000 if there is no divisor."
)
@reads_tables
@writes()
def create(
    code: str,
    methodology: str,
    path: str,
    day: date | None,
    divisor: Decimal | None,
    base_level: Decimal | None,
    hints: Hints,
    writer: Writer,
) -> None:
    """Start an index from the portfolio in force during a day.

    That day's own actions are taken to be in it already.
    """
    if divisor is not None and base_level is not None:
        raise click.UsageError("give --divisor or --base-level, not both")
    rules, rules_source = read_methodology(methodology)
    report = Report()
    file = InputFile.at(path)
    portfolio = read_portfolio(file, hints, report)
    report.refuse_if_any()

    def decide(draft: Draft) -> None:
        if clean_code(code) in indices(draft.book):
            raise Refusal(f"there is already an index {clean_code(code)}; choose another code")
        first = day or portfolio.day or _first_of_cycle(draft, portfolio, rules)
        anchor = divisor if divisor is not None or base_level is not None else portfolio.divisor
        if anchor and anchor is portfolio.divisor and portfolio.day not in (None, first):
            draft.warn(
                f"{file.name} has the divisor of {portfolio.day}, and the index begins on {first}"
            )
        quantities = quantities_of(draft, portfolio, first, default_market(draft.book))
        event = IndexCreated(
            index=clean_code(code),
            on=first,
            market=draft.market_of[next(iter(quantities))],
            methodology=rules,
            quantities=quantities,
            divisor=anchor,
            base_level=_USUAL_BASE_LEVEL if anchor is None and base_level is None else base_level,
        )
        draft.warn_of_new_tickers()
        draft.add(event, file.name)

    writer.record(decide, [file.source, rules_source], report)


def _first_of_cycle(draft: Draft, portfolio: Portfolio, rules: Methodology) -> date:
    if month := portfolio.cycle_month:
        market = markets(draft.book)[default_market(draft.book)]
        draft.cover_days(market, [month])
        calendar = calendar_of(draft.book, market.market)
        if days := effective_dates(rules.schedule, calendar, month, month_end(month)):
            return days[0]
    raise Refusal(f"{portfolio.name} does not say which day it is for; give --on")


@index_group.command(
    "amend",
    epilog=example(
        "index amend IBOV --methodology mine.toml --on 2025-05-05 --reason 'Committee of 3 April'"
    ),
)
@click.argument("code")
@_methodology
@on("The first day under the new version.")
@writes()
def amend(code: str, methodology: str, day: date, writer: Writer) -> None:
    """Record a new version of an index's methodology. Earlier days keep theirs."""
    rules, source = read_methodology(methodology)

    def decide(draft: Draft) -> None:
        index = index_named(draft.book, code)
        if index.methodology(day) != rules:
            draft.add(MethodologyAmended(index=index.code, on=day, methodology=rules))

    writer.record(decide, [source])


@index_group.command(
    "treat", epilog=example("index treat IBOV SOMA3 replace --reason 'The survivor is eligible'")
)
@click.argument("code")
@click.argument("ticker")
@click.argument("treatment", type=click.Choice(get_args(Treatment), case_sensitive=False))
@on("The restructuring's ex-date. By default, the stock's latest.", required=False)
@writes(reason_required=True)
def treat(code: str, ticker: str, treatment: Treatment, day: date | None, writer: Writer) -> None:
    """Decide how one index treats a restructuring.

    \b
    remove      an absorbed member leaves, and its weight is spread
    replace     the survivor enters in its place, at the exchange ratio
    distribute  a spun-off child outside the index's theme is paid in kind
    wait        a member gains an absorbed outsider's float only at the next review
    """

    def decide(draft: Draft) -> None:
        index = index_named(draft.book, code)
        is_child = treatment == "distribute"
        names = directory(draft.book)
        for action in (fact.event for fact in reversed(restructurings(draft.book))):
            party = action.other if is_child else action.security
            if (
                party is None
                or (action.kind == "spin_off") != is_child
                or day not in (None, action.on)
            ):
                continue
            if ticker.upper() in (label.ticker for label in names.of_security[party]):
                chosen = TreatmentChosen(
                    index=index.code, security=party, on=action.on, treatment=treatment
                )
                draft.add(chosen)
                return
        draft.resolve(ticker, LATEST)
        role = "a spin-off's child" if is_child else "the stock that a merger absorbs"
        role += f" on {day}" if day else ""
        raise Refusal(f"{ticker.upper()} is not {role}; name that one, once `action add` has it")

    writer.record(decide)


@click.group("methodology", epilog=example("methodology show ibovespa > mine.toml"))
def methodology_group() -> None:
    """Print a preset, or an index's rules, as TOML."""


@methodology_group.command(
    "show",
    epilog=example(
        "methodology show ibovespa > mine.toml", "methodology show IBOV --on 2025-02-21"
    ),
)
@click.argument("name", metavar="PRESET|CODE")
@on("The version in force that day. By default, the latest.", required=False)
@click.option("--known-at", metavar="POSITION|TIME", help="Answer as known then. By default, now.")
def show_methodology(name: str, day: date | None, known_at: str | None) -> None:
    """Print the preset `ibovespa` or `float-cap`, or an index's recorded version, to edit."""
    if name in preset_names():
        click.echo(preset_text(name), nl=False)
    else:
        index = index_named(current().store.book(known_at), name)
        click.echo(as_toml(index.methodology(day or LATEST)), nl=False)
