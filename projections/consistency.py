"""Sequences that cannot happen. The same checks guard new facts, corrections and cancellations."""

from collections.abc import Hashable, Iterator, Sequence
from datetime import date
from functools import singledispatch
from typing import NamedTuple

from domain import events as ev
from domain.arithmetic import exact
from domain.book import Book, by_security, cancelled
from domain.calendar import DAY, calendar_of, markets
from domain.errors import Refusal
from domain.events.securities import STATUS_WORDS
from domain.ex_price import adjust
from domain.free_float.holders import name_key
from domain.indices import indices
from domain.mergers import mergers, restructurings
from domain.securities import directory
from domain.statuses import endings, episodes
from domain.values import SecurityId, fact_label
from projections.market import GROSS, actions_on, last_price
from projections.reach import subject_of
from projections.register.floats import overheld, ownership_fault

AnyFact = ev.Fact[ev.Event]

ON_TRADING_DAYS = (
    ev.QuotesEvent,
    ev.ActionAnnounced,
    ev.OfferingCompleted,
    ev.FloatReduced,
    ev.RemovalDecided,
    ev.SecurityDelisted,
    ev.IndexCreated,
    ev.IndexRebalanced,
    ev.ClosePublished,
)
# Other facts rest on these, so a change to one has those checked again.
_FOUNDATIONS = (
    ev.StatusImposed,
    ev.StatusLifted,
    ev.SecurityDelisted,
    ev.TickerRenamed,
    ev.CalendarOverridden,
)
_NEVER_CHECKED_AGAIN = (
    ev.QuotesEvent,
    ev.ClosePublished,
    ev.ChangeProposed,
    ev.LevelDisseminated,
    ev.RequestKeyed,
)


class Conflict(NamedTuple):
    fact: int
    """The pending fact that causes it."""
    cause: str


MOST_ACTIONS = 100


def conflicts(before: Book, after: Book) -> list[Conflict]:
    """Why the facts pending in `after` cannot be recorded."""
    found = [Conflict(f.id, cause) for f in after.pending if (cause := _fault(after, f))]
    pending = {fact.id for fact in after.pending}
    for fact in after.pending:
        for other in _resting_on(after, fact):
            cause = None if other.id in pending else _fault(after, other)
            if cause and not _fault(before, other):
                found.append(
                    Conflict(fact.id, f"it conflicts with {named(before, other.id)}: {cause}")
                )
    return found + list(_ownership_conflicts(after))


def named(book: Book, fact_id: int) -> str:
    fact = book.fact(fact_id)
    day = f" on {fact.event.effective}" if fact.event.effective else ""
    name = "this command's" if fact.position > book.position else fact_label(fact_id)
    return f"{name} ({directory(book).describe(fact.event)}{day})"


def _resting_on(book: Book, fact: AnyFact) -> Iterator[AnyFact]:
    event = subject_of(book, fact)
    withdrawn = event is not fact.event
    is_foundation = isinstance(event, _FOUNDATIONS) or event.scope == "restructuring"
    if withdrawn and isinstance(event, ev.SecurityRegistered | ev.IndexCreated):
        is_foundation = True
    if isinstance(event, ev.CalendarOverridden) or (
        withdrawn and isinstance(event, ev.PricesRecorded)
    ):
        yield from book.facts(ev.PricesRecorded, event.market, event.on, event.on)
    if withdrawn and isinstance(event, ev.IndexCreated):
        yield from book.facts(ev.ClosePublished, event.index)
    if not is_foundation:
        if withdrawn and isinstance(event, ev.ActionAnnounced):
            yield from by_security(book, ev.DistributionRepealed).get(event.security, ())
        return
    for kind in ev.TOPICS.values():
        if not issubclass(kind, _NEVER_CHECKED_AGAIN):
            yield from (other for other in _standing(book, kind) if _related(event, other.event))


def _standing(book: Book, kind: type[ev.Event]) -> Sequence[AnyFact]:
    return book.remember(("standing", kind), lambda: book.facts(kind))


def _related(event: ev.Event, other: ev.Event) -> bool:
    if isinstance(event, ev.IndexCreated):
        return getattr(other, "index", None) == event.index
    if isinstance(event, ev.CalendarOverridden):
        return other.effective == event.on
    if isinstance(event, ev.TickerRenamed):
        return isinstance(other, ev.TickerRenamed | ev.SecurityRegistered)
    return not set(event.mentions()).isdisjoint(other.mentions())


def _fault(book: Book, fact: AnyFact) -> str | None:
    event = fact.event
    try:
        if not directory(book).market_of.keys() >= set(event.mentions()):
            return "it names a security that would no longer be registered"
        code = getattr(event, "index", None)
        if code is not None and code not in indices(book):
            return f"there would be no index {code}"
        if isinstance(event, ON_TRADING_DAYS):
            calendar_of(book, _market(book, event)).require_open(event.on)
        _check(event, book, fact.id)
    except Refusal as refusal:
        return str(refusal)
    return None


def _market(book: Book, event: ev.Dated) -> str:
    if isinstance(event, ev.MarketEvent):
        return event.market
    if isinstance(event, ev.IndexEvent):
        return indices(book)[event.index].market
    return directory(book).market_of[event.mentions()[0]]


def _require_alive(book: Book, security: SecurityId, day: date, apart_from: int = 0) -> None:
    ending = endings(book).get(security)
    if ending and ending[0] <= day and ending[1].id != apart_from:
        ticker = directory(book).ticker(security, day)
        raise Refusal(f"{ticker} is gone by {day}, through {named(book, ending[1].id)}")


@singledispatch
def _check(event: ev.Event, book: Book, fact_id: int) -> None:
    """Raise a refusal if the fact cannot stand beside the others."""


@_check.register
def _corrects_standing_prices(event: ev.PricesRecorded, book: Book, fact_id: int) -> None:
    if event.replaces in cancelled(book):
        raise Refusal(
            "it corrects those prices, and would be left as the day's only ones; cancel it first"
        )


@_check.register(ev.SecurityRegistered)
@_check.register(ev.TickerRenamed)
def _ticker_is_free(
    event: ev.SecurityRegistered | ev.TickerRenamed, book: Book, fact_id: int
) -> None:
    names = directory(book)
    labels = names.of_ticker[event.ticker]
    mine = next(label for label in labels if label.fact == fact_id)
    if isinstance(event, ev.TickerRenamed):
        _require_alive(book, event.security, event.on)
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


@_check.register
def _status_is_new(event: ev.StatusImposed, book: Book, fact_id: int) -> None:
    _require_alive(book, event.security, event.on)
    for other in episodes(book):
        same = (other.security, other.status) == (event.security, event.status)
        if same and other.fact != fact_id and other.covers(event.on):
            raise Refusal(
                f"it is already {STATUS_WORDS[event.status]}, by {named(book, other.fact)}"
            )


@_check.register
def _status_is_in_force(event: ev.StatusLifted, book: Book, fact_id: int) -> None:
    _require_alive(book, event.security, event.on)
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


@_check.register(ev.SecurityDelisted)
@_check.register(ev.OfferingCompleted)
@_check.register(ev.FloatReduced)
def _exists(event: ev.SecurityEvent, book: Book, fact_id: int) -> None:
    is_ending = isinstance(event, ev.SecurityDelisted)
    _require_alive(book, event.security, event.on + DAY if is_ending else event.on, fact_id)


@_check.register
def _removal_is_single(event: ev.RemovalDecided, book: Book, fact_id: int) -> None:
    _require_alive(book, event.security, event.on)
    starts = [e.start for e in episodes(book) if e.security == event.security]
    if event.postpones and event.postpones not in starts:
        raise Refusal(f"it postpones a removal, but no status would begin on {event.postpones}")
    for other in by_security(book, ev.RemovalDecided)[event.security]:
        is_same = (other.event.on, other.event.index) == (event.on, event.index)
        if other.id < fact_id and is_same:
            raise Refusal(f"it already leaves that day, by {named(book, other.id)}; correct that")


@_check.register
@exact
def _action_is_possible(event: ev.ActionAnnounced, book: Book, fact_id: int) -> None:
    is_ending = event.ends_the_stock
    _require_alive(
        book,
        event.security,
        event.on if event.scope == "restructuring" else event.on - DAY,
        fact_id,
    )
    if len(actions_on(book, event.on).get(event.security, ())) > MOST_ACTIONS:
        raise Refusal(f"the stock is over the limit of {MOST_ACTIONS} actions on one day")
    if event.other == event.security:
        raise Refusal(f"a stock cannot be the other party to its own {event.kind}")
    if event.other is not None and event.scope == "restructuring":
        chain = next((m for m in mergers(book).get(event.on, ()) if m.fact.id == fact_id), None)
        if chain and chain.is_circular:
            raise Refusal("with that day's other mergers, the stock would absorb itself")
        _require_alive(book, chain.survivor if chain else event.other, event.on)
        if len({directory(book).market_of[party] for party in event.mentions()}) > 1:
            raise Refusal("the parties trade on different markets; record in_specie or a delisting")
    cum_price = None if is_ending else last_price(book, event.security, event.on - DAY, GROSS)
    if cum_price is not None:
        together = actions_on(book, event.on)[event.security]
        try:
            adjust(cum_price, [fact.event for fact in together], GROSS.returns, "")
        except Refusal as refusal:
            actions = ", ".join(named(book, fact.id) for fact in together)
            raise Refusal(f"{refusal}, through {actions}; check the amounts") from None


@_check.register
def _repeals_something(event: ev.DistributionRepealed, book: Book, fact_id: int) -> None:
    actions = actions_on(book, event.ex_date).get(event.security, ())
    if not any(fact.event.kind == event.kind for fact in actions):
        raise Refusal(f"there is no {event.kind} going ex on {event.ex_date} to repeal")
    if event.on < event.ex_date:
        raise Refusal("before its ex-date a distribution is cancelled, not repealed; use `cancel`")
    for other in by_security(book, ev.DistributionRepealed)[event.security]:
        is_same = (other.event.ex_date, other.event.kind) == (event.ex_date, event.kind)
        if is_same and other.id < fact_id:
            raise Refusal(f"it is already repealed, by {named(book, other.id)}")


@_check.register
def _treats_a_restructuring(event: ev.TreatmentChosen, book: Book, fact_id: int) -> None:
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


@_check.register(ev.IndexCreated)
@_check.register(ev.IndexRebalanced)
def _portfolio_is_possible(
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
        _require_alive(book, security, getattr(event, "reference", None) or event.on)
        home = markets(book)[names.market_of[security]]
        here = markets(book)[index.market]
        if home != here:
            mixed = "currencies" if home.currency != here.currency else "markets"
            raise Refusal(
                f"an index cannot mix {mixed}: {names.ticker(security, event.on)} trades on "
                f"{home.market} in {home.currency}, and {index.code} on {here.market} in "
                f"{here.currency}"
            )


@_check.register
def _amends_a_running_index(event: ev.MethodologyAmended, book: Book, fact_id: int) -> None:
    inception = indices(book)[event.index].inception
    if event.on < inception:
        raise Refusal(f"{event.index} begins on {inception}; amend it from that day or later")


def subject_stated(event: ev.SecurityEvent) -> Hashable:
    """What may be stated only once, since two statements would make their order matter."""
    detail: Hashable = None
    if isinstance(event, ev.HoldingFiled):
        detail = name_key(event.holder), event.public_on or event.on
    elif isinstance(event, ev.ForeignLimitSet):
        detail = event.source, event.per_investor
    elif isinstance(event, ev.SecurityDescribed):
        detail = event.from_price_file
    elif isinstance(event, ev.FactorOverridden):
        detail = event.rulebook
    return type(event), event.security, event.on, detail


@_check.register(ev.FormEvent)
@_check.register(ev.HoldingFiled)
@_check.register(ev.ForeignLimitSet)
@_check.register(ev.FactorOverridden)
def _is_stated_once(event: ev.SecurityEvent, book: Book, fact_id: int) -> None:
    for other in by_security(book, type(event))[event.security]:
        if (
            other.id < fact_id
            and other.event.on == event.on
            and subject_stated(other.event) == subject_stated(event)
        ):
            raise Refusal(f"that day already has {named(book, other.id)}; correct that instead")


@_check.register
def _refusal_is_in_time(event: ev.CandidateRefused, book: Book, fact_id: int) -> None:
    for other in book.facts(ev.IndexRebalanced, event.index, event.on, event.on):
        if event.security in other.event.quantities:
            raise Refusal(f"it is already in {named(book, other.id)}; cancel that first")


def _ownership_conflicts(book: Book) -> Iterator[Conflict]:
    filed: dict[SecurityId, tuple[date, int]] = {}
    for fact in book.pending:
        event = subject_of(book, fact)
        if isinstance(event, ev.HoldingFiled | ev.HolderTableFiled | ev.FloatDeclared):
            first = (event.on, fact.id)
            filed[event.security] = min(first, filed.get(event.security, first))
    for security, (day, fact_id) in filed.items():
        if fault := ownership_fault(book, security, day, overheld):
            yield Conflict(fact_id, fault)
