"""What a decision about an index must be."""

from collections.abc import Iterable
from datetime import date

from pydantic import ValidationError

from domain import events as ev
from domain.book import Book
from domain.calendar import markets
from domain.errors import Refusal, in_words
from domain.indices import Index, indices, member_changes, variants
from domain.mergers import restructurings
from domain.methodology import Returns
from domain.securities import directory
from domain.values import FACTS_PER_ENTRY, SecurityId
from projections.checks.naming import named, require_alive


def treats_a_restructuring(event: ev.TreatmentChosen, book: Book, fact_id: int) -> None:
    for other in book.facts(ev.TreatmentChosen, event.index, event.on, event.on):
        if other.id < fact_id and other.event.security == event.security:
            raise Refusal(f"it is already decided, by {named(book, other.id)}; cancel that first")
    for fact in restructurings(book):
        action = fact.event
        is_child = event.treatment == "distribute"
        party = action.other if is_child else action.security
        if (party, action.on, action.kind == "spin_off") == (event.security, event.on, is_child):
            return
    raise Refusal(f"no restructuring on {event.on} would call for that decision")


def portfolio_is_possible(
    event: ev.IndexCreated | ev.IndexRebalanced, book: Book, fact_id: int
) -> None:
    index = indices(book)[event.index]
    span = (event.on, event.on) if isinstance(event, ev.IndexRebalanced) else (date.min, date.max)
    for other in book.facts(type(event), event.index, *span):
        if other.id < fact_id:
            raise Refusal(f"there is already {named(book, other.id)}; cancel that first")
    if isinstance(event, ev.IndexRebalanced) and event.on <= index.inception:
        raise Refusal(f"a rebalance must come after {index.code}'s first day, {index.inception}")
    if fact_id // FACTS_PER_ENTRY > book.position:
        _require_running(index, event.on)
    if event.weights and index.methodology(event.on).weighting.by == "price":
        raise Refusal(f"{index.code} holds one share of each stock, so it takes no weights")
    for change in member_changes(book, index.code).get(event.on, ()):
        _require_agreement(book, change, fact_id)
    for security in event.members:
        require_alive(book, security, event.given("reference") or event.on)
    _require_its_markets(book, index, event.members, event.on)


def _require_running(index: Index, day: date) -> None:
    if day > index.last_day:
        raise Refusal(f"{index.code} ceases after the close of {index.last_day}")


def _require_agreement(book: Book, change: ev.Fact[ev.MembersChanged], portfolio_id: int) -> None:
    portfolio = book.fact(portfolio_id).event
    assert isinstance(portfolio, ev.PortfolioEvent)
    members = portfolio.members
    if not (members >= change.event.added.keys() and members.isdisjoint(change.event.dropped)):
        raise Refusal(
            f"{named(book, change.id)} is not in {named(book, portfolio_id)}; cancel the earlier "
            "one, and take any review after its changes"
        )


def change_is_possible(event: ev.MembersChanged, book: Book, fact_id: int) -> None:
    index = indices(book)[event.index]
    if event.on <= index.inception:
        raise Refusal(f"a change must come after {index.code}'s first day, {index.inception}")
    _require_running(index, event.on)
    for other in member_changes(book, index.code)[event.on]:
        if other.id < fact_id and not set(other.event.mentions()).isdisjoint(event.mentions()):
            raise Refusal(f"that day already has {named(book, other.id)}; cancel that first")
    for rebalance in book.facts(ev.IndexRebalanced, index.code, event.on, event.on):
        if rebalance.id < fact_id:
            _require_agreement(book, ev.Fact(fact_id, event), rebalance.id)
    for security in event.added:
        require_alive(book, security, event.on)
    _require_its_markets(book, index, event.added, event.on)


def ceases_once(event: ev.IndexCeased, book: Book, fact_id: int) -> None:
    index = indices(book)[event.index]
    for other in book.facts(ev.IndexCeased, index.code):
        if other.id < fact_id:
            raise Refusal(f"there is already {named(book, other.id)}; correct that instead")
    for code in (index.code, *variants(book).get(index.code, ())):
        if event.on < (first := indices(book)[code].inception):
            raise Refusal(f"{code} begins on {first}")
        if (published := book.last_date(ev.ClosePublished, code) or date.min) > event.on:
            raise Refusal(f"{code} is published through {published}; cease it then or later")


def _require_its_markets(
    book: Book, index: Index, members: Iterable[SecurityId], day: date
) -> None:
    names = directory(book)
    for security in members:
        home = markets(book)[names.market_of[security]]
        if home.market not in index.markets:
            here = markets(book)[index.market]
            mixed = "currencies" if home.currency != here.currency else "markets"
            raise Refusal(
                f"an index cannot mix {mixed} unless its methodology lists its `markets`: "
                f"{names.ticker(security, day)} trades on {home.market} in {home.currency}, and "
                f"{index.code} on {', '.join(index.markets)} in {index.currency}"
            )


def derives_from_an_index(event: ev.IndexDerived, book: Book, fact_id: int) -> None:
    index = indices(book)[event.index]
    if index.derivation is None or index.derivation.id != fact_id:
        raise Refusal(f"there is already an index {event.index}; choose another code")
    parent = index.root
    if not parent.runs_on(event.on):
        raise Refusal(f"{parent.code} has no close on {event.on}; it begins on {parent.inception}")
    returns = index.methodology(event.on).returns
    if returns.type == "net" and not returns.withholding:
        raise Refusal("a net variant needs --withholding, a table of country and rate")
    try:
        Returns.model_validate(dict(returns))
    except ValidationError as error:
        raise Refusal(in_words(error)) from None


def amends_a_running_index(event: ev.MethodologyAmended, book: Book, fact_id: int) -> None:
    inception = indices(book)[event.index].inception
    if event.on < inception:
        raise Refusal(f"{event.index} begins on {inception}; amend it from that day or later")
    index, rules = indices(book)[event.index], event.methodology
    if rules.currency not in (None, index.currency) or set(rules.markets or index.markets) != set(
        index.markets
    ):
        raise Refusal(
            f"{index.code} keeps its currency and markets ({index.currency}; "
            f"{', '.join(index.markets)}); use `index derive`, or create another index"
        )


def refusal_is_in_time(event: ev.CandidateRefused, book: Book, fact_id: int) -> None:
    for other in book.facts(ev.IndexRebalanced, event.index, event.on, event.on):
        if event.security in other.event.members:
            raise Refusal(f"it is already in {named(book, other.id)}; cancel that first")
