"""What a decision about an index must be."""

from datetime import date

from domain import events as ev
from domain.book import Book
from domain.calendar import markets
from domain.errors import Refusal
from domain.indices import indices
from domain.mergers import restructurings
from domain.securities import directory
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
    names = directory(book)
    span = (event.on, event.on) if isinstance(event, ev.IndexRebalanced) else (date.min, date.max)
    for other in book.facts(type(event), event.index, *span):
        if other.id < fact_id:
            raise Refusal(f"there is already {named(book, other.id)}; cancel that first")
    if isinstance(event, ev.IndexRebalanced) and event.on <= index.inception:
        raise Refusal(f"a rebalance must come after {index.code}'s first day, {index.inception}")
    for security in event.quantities:
        require_alive(book, security, getattr(event, "reference", None) or event.on)
        home = markets(book)[names.market_of[security]]
        here = markets(book)[index.market]
        if home != here:
            mixed = "currencies" if home.currency != here.currency else "markets"
            raise Refusal(
                f"an index cannot mix {mixed}: {names.ticker(security, event.on)} trades on "
                f"{home.market} in {home.currency}, and {index.code} on {here.market} in "
                f"{here.currency}"
            )


def amends_a_running_index(event: ev.MethodologyAmended, book: Book, fact_id: int) -> None:
    inception = indices(book)[event.index].inception
    if event.on < inception:
        raise Refusal(f"{event.index} begins on {inception}; amend it from that day or later")


def refusal_is_in_time(event: ev.CandidateRefused, book: Book, fact_id: int) -> None:
    for other in book.facts(ev.IndexRebalanced, event.index, event.on, event.on):
        if event.security in other.event.quantities:
            raise Refusal(f"it is already in {named(book, other.id)}; cancel that first")
