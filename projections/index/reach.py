"""What new facts can change: which indices from which day, and which securities' floats."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta

from domain import events as ev
from domain.book import Book, by_security, view
from domain.indices import ever_derived, indices, variants
from domain.mergers import restructurings
from domain.methodology import LOOKAHEAD_DAYS
from domain.securities import issuers
from domain.values import SecurityId
from projections.register.steps import STATEMENTS, subscribed

_LOOKAHEAD = timedelta(days=LOOKAHEAD_DAYS)
_NO_CALCULATION_READS = (
    ev.TradingRecorded,
    ev.AttributeRecorded,
    ev.PreviewReleased,
    ev.CandidateRefused,
    ev.RestatementDeclined,
    ev.LevelDisseminated,
    ev.TickDisseminated,
    ev.FilingDisregarded,
    ev.SecurityRegistered,
)
_CHANGE_FLOATS: tuple[type[ev.Event], ...] = (
    *STATEMENTS,
    ev.ForeignLimitSet,
    ev.DistributionRepealed,
    ev.OfferingCompleted,
    ev.FloatReduced,
    ev.SecurityDelisted,
    ev.HolderClassified,
    ev.SecurityDescribed,
    ev.TickerRenamed,
)


@dataclass
class Reach:
    indices: dict[str, date] = field(default_factory=dict)
    published: dict[str, list[date]] = field(default_factory=dict)
    floats: set[SecurityId] = field(default_factory=set)

    def touch(self, codes: Iterable[str], day: date) -> None:
        for code in codes:
            self.indices[code] = min(day, self.indices.get(code, day))


def subject_of(book: Book, fact: ev.Fact[ev.Event]) -> ev.Event:
    """A cancellation reaches as far as the fact that it cancels."""
    event = fact.event
    return book.fact(event.fact).event if isinstance(event, ev.FactCancelled) else event


def reach_of(book: Book, facts: Iterable[ev.Fact[ev.Event]]) -> Reach:
    """`book` already holds the facts."""
    reach = Reach()
    of_security: dict[SecurityId, date] = {}
    of_market: dict[str, date] = {}
    rated = date.max
    for fact in facts:
        event = subject_of(book, fact)
        if isinstance(event, _NO_CALCULATION_READS):
            continue
        day = _first_day(book, event)
        if isinstance(event, ev.ClosePublished):
            reach.published.setdefault(event.index, []).append(event.on)
        elif isinstance(event, ev.IndexEvent):
            reach.touch([event.index, *ever_derived(book).get(event.index, ())], day)
        elif isinstance(event, ev.RatesRecorded):
            rated = min(rated, day)
        elif isinstance(event, ev.MarketEvent) and not _is_amendment(book, fact, event):
            of_market[event.market] = min(day, of_market.get(event.market, day))
        else:
            for security in _securities(book, event, reach):
                of_security[security] = min(day, of_security.get(security, day))
    _add_subscriptions(book, reach, of_security, min(of_market.values(), default=date.max))
    for market, day in of_market.items():
        reach.touch([code for code, index in indices(book).items() if market in index.markets], day)
    if rated < date.max:
        _add_rates(book, reach, of_security, rated)
    for security, day in of_security.items():
        reach.touch(indices_reading(book).get(security, ()), day)
    return reach


def _add_rates(book: Book, reach: Reach, of_security: dict[SecurityId, date], day: date) -> None:
    reach.touch((code for code, i in indices(book).items() if i.converts or i.root.converts), day)
    for fact in book.facts(ev.ActionAnnounced, "distribution", day):
        if fact.event.currency:
            of_security[fact.event.security] = min(day, of_security.get(fact.event.security, day))


def _securities(book: Book, event: ev.Event, reach: Reach) -> Iterable[SecurityId]:
    if isinstance(event, _CHANGE_FLOATS) or event.scope in ("shares", "restructuring"):
        mentioned = (*event.mentions(), *_former_siblings(book, event))
        lines = {line for security in mentioned for line in _kin(book).get(security, (security,))}
        reach.floats |= lines
        return lines
    return event.mentions()


def _add_subscriptions(
    book: Book, reach: Reach, of_security: dict[SecurityId, date], priced: date
) -> None:
    """Whether a subscription adds shares hangs on the price before it."""
    for security, ex_date in subscribed(book).items() if of_security or priced < date.max else ():
        day = min(priced, of_security.get(security, date.max))
        if day < ex_date:
            reach.floats.update(_kin(book).get(security, ()))
            for line in _kin(book).get(security, ()) if security in of_security else ():
                of_security[line] = min(day, of_security.get(line, day))


def _joined(groups: Iterable[Iterable[SecurityId]]) -> dict[SecurityId, frozenset[SecurityId]]:
    """For each security, all that these groups link it to, however they are ordered."""
    linked: dict[SecurityId, frozenset[SecurityId]] = {}
    for group in groups:
        whole = frozenset(group).union(*(linked.get(security, ()) for security in group))
        linked |= dict.fromkeys(whole, whole)
    return linked


@view
def _kin(book: Book) -> dict[SecurityId, frozenset[SecurityId]]:
    """A register draws on those of its unit's classes, of its parent, and of what it absorbs."""
    parties = (fact.event.mentions() for fact in restructurings(book))
    return _joined(
        (*set(issuers(book, date.max).values()), *set(issuers(book, date.min).values()), *parties)
    )


def _former_siblings(book: Book, event: ev.Event) -> Iterable[SecurityId]:
    """A new description can part a line from a unit that it no longer shares an issuer with."""
    return _units(book) if isinstance(event, ev.SecurityDescribed) else ()


@view
def _units(book: Book) -> set[SecurityId]:
    return {fact.event.security for fact in book.facts(ev.SecurityDescribed) if fact.event.unit_of}


def _is_amendment(book: Book, fact: ev.Fact[ev.Event], event: ev.MarketEvent) -> bool:
    """Prices for a day that already had some reach only the indices that hold those stocks."""
    if not isinstance(event, ev.PricesRecorded) or len(event.securities) > 50:
        return False
    standing = book.facts(ev.PricesRecorded, event.market, event.on, event.on)
    return any(other.position < fact.position for other in standing)


def _first_day(book: Book, event: ev.Event) -> date:
    day = event.effective
    if day is None:
        return date.min
    if isinstance(event, ev.RemovalDecided):
        return event.postpones or day
    if isinstance(event, ev.SecurityDescribed):
        # A field's first description also holds before its date.
        described = by_security(book, ev.SecurityDescribed).get(event.security, ())
        earlier = [f.event for f in described if f.event.on < day and not f.event.from_price_file]
        known = {name for other in earlier for name, value in other if value is not None}
        return day if {name for name, value in event if value is not None} <= known else date.min
    if isinstance(event, ev.IndexRebalanced | ev.CalendarOverridden | ev.CalendarRecorded):
        return day - _LOOKAHEAD
    if event.scope == "restructuring":
        return day - _LOOKAHEAD
    return day


@view
def indices_reading(book: Book) -> dict[SecurityId, set[str]]:
    """For each security, the indices that ever hold it or meet it in a restructuring."""
    reading: dict[SecurityId, set[str]] = {}
    for kind in (ev.IndexCreated, ev.IndexRebalanced, ev.MembersChanged):
        for fact in book.facts(kind):
            family = [fact.event.index, *variants(book).get(fact.event.index, ())]
            for security in fact.event.mentions():
                reading.setdefault(security, set()).update(family)
    for parties in set(_joined(fact.event.mentions() for fact in restructurings(book)).values()):
        codes = set().union(*(reading.get(party, ()) for party in parties))
        reading |= dict.fromkeys(parties, codes)
    return reading
