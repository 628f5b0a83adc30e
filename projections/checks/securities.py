"""What a stock's name, status and prices must be."""

from datetime import date

from domain import events as ev
from domain.book import Book, by_security, cancelled
from domain.calendar import DAY
from domain.errors import Refusal
from domain.events.securities import STATUS_WORDS
from domain.securities import directory
from domain.statuses import endings, episodes
from projections.checks.naming import named, require_alive


def corrects_standing_values(event: ev.Event, book: Book, fact_id: int) -> None:
    """Of a fact that overrides only the values that it lists."""
    if event.replaces in cancelled(book):
        raise Refusal(
            "it corrects those values, and would be left as the day's only ones; cancel it first"
        )


def ticker_is_free(
    event: ev.SecurityRegistered | ev.TickerRenamed, book: Book, fact_id: int
) -> None:
    names = directory(book)
    labels = names.of_ticker[event.ticker]
    mine = next(label for label in labels if label.fact == fact_id)
    if isinstance(event, ev.TickerRenamed):
        require_alive(book, event.security, event.on)
        for other in names.of_security[event.security]:
            if other is not mine and other.start == mine.start:
                raise Refusal(f"it was already named on that day, by {named(book, other.fact)}")
    for other in labels:
        if other is mine or names.market_of[other.security] != names.market_of[event.security]:
            continue
        first, second = sorted((mine, other), key=lambda label: label.start)
        ended = endings(book).get(first.security, (date.max,))[0]
        if second.start < min(first.end, ended):
            raise Refusal(
                f"{event.ticker} would name two securities; see {named(book, other.fact)}"
            )


def status_is_new(event: ev.StatusImposed, book: Book, fact_id: int) -> None:
    require_alive(book, event.security, event.on)
    for other in episodes(book):
        same = (other.security, other.status) == (event.security, event.status)
        if same and other.fact != fact_id and other.covers(event.on):
            raise Refusal(
                f"it is already {STATUS_WORDS[event.status]}, by {named(book, other.fact)}"
            )


def status_is_in_force(event: ev.StatusLifted, book: Book, fact_id: int) -> None:
    require_alive(book, event.security, event.on)
    lifts = [
        f
        for f in by_security(book, ev.StatusLifted)[event.security]
        if f.event.status == event.status
    ]
    mine = [e for e in episodes(book) if (e.security, e.status) == (event.security, event.status)]
    earlier = [lift.id for lift in lifts if (lift.event.on, lift.id) < (event.on, fact_id)]
    twice = any(lift.event.on == event.on and lift.id < fact_id for lift in lifts)
    if twice or not any(episode.end == event.on for episode in mine):
        others = earlier[-1:] or [episode.fact for episode in mine][:1]
        see = f"; see {named(book, others[0])}" if others else ""
        ticker = directory(book).ticker(event.security, event.on)
        raise Refusal(f"{ticker} is not {STATUS_WORDS[event.status]} before {event.on}{see}")


def exists(event: ev.SecurityEvent, book: Book, fact_id: int) -> None:
    is_ending = isinstance(event, ev.SecurityDelisted)
    require_alive(book, event.security, event.on + DAY if is_ending else event.on, fact_id)


def removal_is_single(event: ev.RemovalDecided, book: Book, fact_id: int) -> None:
    require_alive(book, event.security, event.on)
    starts = [e.start for e in episodes(book) if e.security == event.security]
    if event.postpones and event.postpones not in starts:
        raise Refusal(f"it postpones a removal, but no status would begin on {event.postpones}")
    for other in by_security(book, ev.RemovalDecided)[event.security]:
        is_same = (other.event.on, other.event.index) == (event.on, event.index)
        if other.id < fact_id and is_same:
            raise Refusal(f"it already leaves that day, by {named(book, other.id)}; correct that")
