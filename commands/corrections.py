"""Correcting and cancelling. Nothing is changed: a new event names the fact that it replaces."""

from datetime import date
from decimal import Decimal
from typing import Any, get_args

import click

from commands.actions import kind_named, terms
from commands.drafts import Draft
from commands.imports.prices import draft_prices
from commands.options import COUNT, DATE, NUMBER, PROPORTION, example
from commands.renaming import undo_absorption
from commands.securities import episodes_decided
from commands.writing import Writer, writes
from domain import events as ev
from domain.approvals import IRREVOCABLE
from domain.book import cancelled
from domain.errors import Refusal
from domain.events.indices import Treatment
from domain.free_float.holders import Category, Origin
from domain.securities import directory
from domain.values import parse_fact_id
from infrastructure.formats.quotes import Quote

_FINAL = IRREVOCABLE | {
    ev.PreviewReleased: "it has been released; release another",
    ev.FilingDisregarded: "import the filing instead",
}
_OPTION_OF = {"on": "--on", "security": "--ticker"}


def _standing(draft: Draft, label: str) -> ev.Fact[ev.Event]:
    try:
        fact = draft.book.fact(parse_fact_id(label))
    except ValueError as error:
        raise Refusal(str(error)) from None
    if type(fact.event) in _FINAL:
        raise Refusal(f"{fact.label} cannot be corrected or cancelled: {_FINAL[type(fact.event)]}")
    if gone := cancelled(draft.book).get(fact.id):
        same_entry = draft.book.recorded_after(gone.position - 1, gone.position)
        heir = next((other.label for other in same_entry if other.event.replaces == fact.id), None)
        raise Refusal(
            f"{fact.label} was already "
            + (f"replaced by {heir}; name that one" if heir else f"cancelled by {gone.label}")
        )
    return fact


@click.command("cancel", epilog=example("cancel F4.13 --reason 'Announced in error'"))
@click.argument("label", metavar="FACT")
@writes(reason_required=True)
def cancel(label: str, writer: Writer) -> None:
    """Withdraw a fact. Answers as known before still have it."""

    def decide(draft: Draft) -> None:
        fact = _standing(draft, label)
        draft.add(ev.FactCancelled(fact=fact.id))
        if isinstance(fact.event, ev.TickerRenamed):
            undo_absorption(draft, fact)

    writer.record(decide)


@click.command(
    "correct",
    epilog=example(
        "correct F4.13 --amount 0.03875 --reason 'Accrued to the ex-date'",
        "correct F3.7 --ticker AZUL4 --price 3.69 --reason 'Vendor error'",
    ),
)
@click.argument("label", metavar="FACT")
@click.option("--on", "--ex-date", "--effective", "on", type=DATE, help="Its effective date.")
@click.option("--ticker", help="Its security. In a day's prices, whose close to correct.")
@click.option("--kind", help="Of an action.")
@terms
@click.option("--close", type=NUMBER, help="In a day's prices, the same as --price.")
@click.option(
    "--shares", type=COUNT, metavar="N", help="Of a holding, share count or declared float."
)
@click.option(
    "--category", type=click.Choice(get_args(Category)), metavar="CATEGORY", help="Of a holder."
)
@click.option("--origin", type=click.Choice(get_args(Origin)), help="Of a holder.")
@click.option("--factor", type=PROPORTION, help="Of an override.")
@click.option("--foreign", "foreign_limit", type=PROPORTION, help="Of a foreign limit.")
@click.option("--gcc", "gcc_limit", type=PROPORTION, help="Of a foreign limit.")
@click.option("--primary", type=COUNT, metavar="N", help="Of an offering.")
@click.option("--from-controllers", type=COUNT, metavar="N", help="Of an offering.")
@click.option("--from-others", type=COUNT, metavar="N", help="Of an offering.")
@click.option("--available-on", type=DATE, help="Of an offering.")
@click.option("--announced-on", type=DATE, help="Of an offering.")
@click.option("--value-usd", type=NUMBER, help="Of an offering.")
@click.option("--fraction", type=PROPORTION, help="Of a reduction in float, or a partial merger.")
@click.option("--confirmed", type=PROPORTION, help="Of a repeal.")
@click.option("--treatment", type=click.Choice(get_args(Treatment)), help="Of a restructuring.")
@click.option("--divisor", type=NUMBER, help="Of an index's first day.")
@click.option("--base-level", type=NUMBER, help="Of an index's first day.")
@click.option("--clear", multiple=True, metavar="FIELD", help="Leave out a term, such as tax_rate.")
@writes(reason_required=True)
def correct(
    label: str, ticker: str | None, clear: tuple[str, ...], writer: Writer, **given: Any
) -> None:
    """Replace a fact with one that differs in the values given. `log` lists the facts."""
    changes = {name: value for name, value in given.items() if value is not None}
    changes |= {name.replace("-", "_"): None for name in clear}
    if not changes and not ticker:
        raise click.UsageError("give the corrected value, such as --amount")
    if changes.get("kind"):
        changes["kind"] = kind_named(changes["kind"])

    def decide(draft: Draft) -> None:
        fact = _standing(draft, label)
        if isinstance(fact.event, ev.PricesRecorded):
            _correct_close(draft, fact.event, ticker, changes)
        else:
            draft.replace(fact, _corrected(draft, fact, ticker, dict(changes)))

    writer.record(decide)


def _corrected(
    draft: Draft, fact: ev.Fact[ev.Event], ticker: str | None, changes: dict[str, Any]
) -> ev.Event:
    event = fact.event
    day: date = changes.get("on") or event.effective or draft.today
    if isinstance(event, ev.TickerRenamed):
        raise Refusal(f"{fact.label} is a rename; cancel it and record it again")
    if ticker:
        changes["security"] = draft.resolve(ticker, day)
    if changes.get("other"):
        if changes.get("kind", getattr(event, "kind", None)) == "spin_off":
            market = draft.market_of[event.mentions()[0]]
            changes["other"] = draft.find_or_register(changes["other"], day, market)
        else:
            changes["other"] = draft.resolve(changes["other"], day)
    if isinstance(event, ev.IndexCreated) and changes.keys() & {"divisor", "base_level"}:
        changes = {"divisor": None, "base_level": None} | changes
    for name in changes.keys() - (type(event).model_fields.keys() - {"replaces"}):
        option = _OPTION_OF.get(name, f"--{name.replace('_', '-')}")
        raise Refusal(
            f"{fact.label} ({directory(draft.book).describe(event)}) has nothing that {option} "
            "could correct"
        )
    is_review = isinstance(event, ev.IndexRebalanced) and event.reference is not None
    if is_review or isinstance(event, ev.QuotesEvent):
        raise Refusal(f"{fact.label} cannot be corrected piecemeal; cancel it and record it again")
    if isinstance(event, ev.RemovalDecided) and changes.keys() & {"on", "security"}:
        security = changes.get("security", event.security)
        starts = episodes_decided(draft, security, day, event.index)
        changes["postpones"] = (
            event.postpones if event.postpones in starts else next(iter(starts), None)
        )
    corrected = type(event).model_validate(dict(event) | changes)
    if corrected == event:
        raise Refusal(f"{fact.label} already has those values")
    return corrected


def _correct_close(
    draft: Draft, event: ev.PricesRecorded, ticker: str | None, changes: dict[str, Any]
) -> None:
    names = directory(draft.book)
    close = changes.get("close", changes.get("price"))
    if ticker is None and len(event.securities) == 1:
        ticker = names.ticker(event.securities[0], event.on)
    if ticker is None or len(changes) != 1 or not isinstance(close, Decimal):
        raise Refusal(
            "a day's prices are corrected one at a time, with --ticker and --price, "
            "or by `import prices --correct`"
        )
    security = draft.resolve(ticker, event.on, event.market)
    if security not in event.securities or close <= 0:
        raise Refusal(
            "a price must be above zero" if close <= 0 else f"that fact has no price of {ticker}"
        )
    draft_prices(
        draft,
        [[Quote("", 0, event.on, names.ticker(security, event.on), event.market, close)]],
        correct=True,
    )
