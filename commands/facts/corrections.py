"""Correcting and cancelling. Nothing is changed: a new event names the fact that it replaces."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from commands.drafts import Draft
from commands.facts.actions import kind_named
from commands.facts.renaming import undo_absorption
from commands.facts.securities import episodes_decided
from commands.imports.prices import draft_prices
from domain import events as ev
from domain.approvals import IRREVOCABLE
from domain.batches import line_of
from domain.book import cancelled
from domain.errors import Misuse, Refusal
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
    if fact.position > draft.book.position:
        raise Refusal(f"{fact.label} is not recorded yet; edit the line that makes it")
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


def cancel(draft: Draft, label: str) -> None:
    fact = _standing(draft, label)
    draft.add(ev.FactCancelled(fact=fact.id))
    if isinstance(fact.event, ev.TickerRenamed):
        undo_absorption(draft, fact)
    elif isinstance(fact.event, ev.IndexCreated):
        for other in draft.book.facts(ev.IndexRebalanced, fact.event.index):
            if other.position == fact.position and line_of(draft.book, other.id) is line_of(
                draft.book, fact.id
            ):
                draft.support(ev.FactCancelled(fact=other.id))


def correct(
    draft: Draft, /, label: str, ticker: str | None = None, clear: Sequence[str] = (), **given: Any
) -> None:
    changes = {name: value for name, value in given.items() if value is not None}
    changes |= {name.replace("-", "_"): None for name in clear}
    if not changes and not ticker:
        raise Misuse("give the corrected value, such as --amount")
    if changes.get("kind"):
        changes["kind"] = kind_named(changes["kind"])
    fact = _standing(draft, label)
    if isinstance(fact.event, ev.PricesRecorded):
        _correct_close(draft, fact.event, ticker, changes)
    else:
        draft.replace(fact, _corrected(draft, fact, ticker, dict(changes)))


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
        if changes.get("kind", event.given("kind")) == "spin_off":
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
    is_review |= (
        isinstance(event, ev.IndexCreated) and bool(event.bases or event.launch) and "on" in changes
    )
    if is_review or isinstance(event, ev.QuotesEvent | ev.AttributeRecorded | ev.RatesRecorded):
        raise Refusal(
            f"{fact.label} cannot be corrected piecemeal; cancel it and record it again, or "
            "import it with --correct"
        )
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
