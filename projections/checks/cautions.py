"""Consequences of pending facts that are allowed, and that an operator would not expect."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from fractions import Fraction

from domain import events as ev
from domain.arithmetic import figure, text
from domain.book import Book, by_security, cancelled, view
from domain.cautions import Caution
from domain.errors import Refusal
from domain.indices import index_calendar, indices
from domain.mergers import mergers, restructurings
from domain.offerings import additions
from domain.securities import directory, issuers
from domain.statuses import episodes, exits
from domain.values import SecurityId
from projections.checks.price_warnings import contradicted_actions
from projections.checks.readiness import outsized_gains
from projections.index.float_changes import NO_FLOAT
from projections.index.fold import Fold
from projections.index.history import History
from projections.index.reach import indices_reading, subject_of
from projections.market.actions import actions_on
from projections.register.floats import ownership_fault
from projections.register.steps import STATEMENTS

_BRING_SHARES = (ev.OfferingCompleted, ev.IndexCreated, ev.IndexRebalanced, ev.TreatmentChosen)


def cautions(after: History) -> Iterator[Caution]:
    book = after.book
    subjects = [subject_of(book, fact) for fact in book.pending if fact.id not in cancelled(book)]
    yield from _forestalled_removals(book, subjects)
    yield from _outdated_reviews(book, subjects)
    yield from _outdated_filings(book, subjects)
    yield from _swamped(after, subjects)
    yield from _missed_base_levels(after)
    yield from contradicted_actions(
        book, (e for e in subjects if isinstance(e, ev.ActionAnnounced))
    )
    yield from _splits_with_bonuses(book)
    yield from _after_given_portfolios(book, subjects)


def _splits_with_bonuses(book: Book) -> Iterator[Caution]:
    events = (
        f.event for f in book.pending if f.event.scope == "shares" and f.id not in cancelled(book)
    )
    for security, day in dict.fromkeys(
        (e.security, e.on) for e in events if isinstance(e, ev.ActionAnnounced)
    ):
        if {"split", "bonus"} <= {fact.event.kind for fact in actions_on(book, day)[security]}:
            ticker = directory(book).ticker(security, day)
            yield Caution(
                "split-with-bonus",
                f"{ticker} has a split and a bonus on {day}, which add up, each per share held "
                "before. If the bonus is on the split shares, multiply its ratio by the split's",
                ticker,
            )


def _after_given_portfolios(book: Book, subjects: list[ev.Event]) -> Iterator[Caution]:
    """A given portfolio has its first day's events in it, whether its maker knew or not."""
    days: dict[date, set[SecurityId]] = defaultdict(set)
    for event in subjects:
        if isinstance(event, ev.FloatReduced) or (
            isinstance(event, ev.ActionAnnounced) and event.scope != "distribution"
        ):
            days[event.on].update(event.mentions())
    kinds: tuple[type[ev.PortfolioEvent], ...] = (ev.IndexCreated, ev.IndexRebalanced)
    for fact in (f for kind in kinds if days for f in book.facts(kind, None, min(days), max(days))):
        given = fact.event
        if fact.id < _last_share_event(book) and not fact.event.given("reference"):
            for security in sorted(days[given.on] & given.quantities.keys()):
                ticker = directory(book).ticker(security, given.on)
                yield Caution(
                    "given-portfolio",
                    f"{given.index}'s portfolio of {given.on} ({fact.label}) was loaded without "
                    "this, "
                    f"and its {given.quantities[security]:,} {ticker} stand as after the event. If "
                    "they are from before it, cancel that portfolio and load it again",
                    ticker,
                    given.index,
                )


def _last_share_event(book: Book) -> int:
    kinds = (ev.ActionAnnounced, ev.FloatReduced, ev.FactCancelled)
    return max(fact.id for fact in book.pending if isinstance(fact.event, kinds))


def _broken_caps(fold: Fold) -> Iterator[Caution]:
    rules, book = fold.index.methodology(fold.day).weighting, fold.book
    moved = {
        move.security
        for move in fold.moves
        if move.quantity and move.quantity[1] > move.quantity[0]
    }
    values = fold.basket.values()
    for survivor in sorted({merger.survivor for merger in mergers(book).get(fold.day, ())} & moved):
        ticker = directory(book).ticker(survivor, fold.day)
        caps = (
            ("stock", rules.stock_cap, (survivor,)),
            ("issuer", rules.issuer_cap, issuers(book, fold.day)[survivor]),
        )
        for name, cap, lines in caps:
            weight = sum(values.get(line, 0) for line in lines) / Fraction(fold.basket.value)
            if cap and weight > cap:
                yield Caution(
                    "cap-broken",
                    f"the merger of {fold.day} takes {ticker} to {text(figure(weight * 100, 1))}% "
                    "of "
                    f"{fold.index.code}, over its {name} cap of {text(figure(cap * 100))}%; a "
                    "review "
                    "off the schedule would cap it",
                    ticker,
                    fold.index.code,
                )


def _added_without_a_float(fold: Fold) -> Iterator[Caution]:
    for security in (
        move.security for move in fold.moves if NO_FLOAT in move.rule and move.security
    ):
        ticker = directory(fold.book).ticker(security, fold.day)
        words = (
            f"{ticker}'s offering joins {fold.index.code} on {fold.day}; {NO_FLOAT}, which is "
            "right only for an uncapped line"
        )
        yield Caution("no-float", words, ticker, fold.index.code)


def _forestalled_removals(book: Book, subjects: list[ev.Event]) -> Iterator[Caution]:
    changed = {
        e.security
        for e in subjects
        if isinstance(e, ev.StatusImposed | ev.StatusLifted | ev.RemovalDecided)
    }
    for security in sorted(changed):
        for fact in by_security(book, ev.RemovalDecided).get(security, ()):
            only = fact.event.index
            for code in [only] if only else sorted(indices_reading(book).get(security, ())):
                yield from _forestalled(book, fact, code)


def _forestalled(book: Book, fact: ev.Fact[ev.RemovalDecided], code: str) -> Iterator[Caution]:
    removal = fact.event
    statuses = {e.fact for e in episodes(book) if e.security == removal.security}
    for first in exits(book, code):
        if first.fact in statuses and first.day < removal.on < first.lasts:
            yield (
                Caution(
                    "forestalled-removal",
                    f"{fact.label} no longer applies to {code}: the stock leaves on {first.day} "
                    f"({first.rule.under(indices(book)[code].methodology(first.day))}). To keep "
                    f"it until {removal.on}, cancel that fact and record "
                    "it "
                    "again",
                    index=code,
                )
            )


def _swamped(after: History, subjects: list[ev.Event]) -> Iterator[Caution]:
    if not any(isinstance(e, _BRING_SHARES) or e.scope == "restructuring" for e in subjects):
        return
    for code in sorted(after.stale.keys() & indices(after.book).keys()):
        days = {day for day in _days_of_gains(after.book, code) if day >= after.stale[code]}
        if not days:
            continue
        # A snapshot of the first day would lack its moves, so start from the day before.
        calendar = index_calendar(after.book, indices(after.book)[code])
        with suppress(Refusal):
            fold = after.at_close(code, calendar.before(min(days)), projecting=True)
            for close in fold.run(max(days)):
                yield from (
                    *outsized_gains(close),
                    *_broken_caps(close),
                    *_added_without_a_float(close),
                )


def _days_of_gains(book: Book, code: str) -> Iterator[date]:
    index = indices(book)[code]
    calendar = index_calendar(book, index)
    gains = [(fact.event.other, fact.event.on) for fact in restructurings(book)]
    gains += [(a.offering.event.security, calendar.after(a.day)) for a in additions(book, code)]
    for security, day in gains:
        if security and day > index.inception and code in indices_reading(book).get(security, ()):
            yield day


def _missed_base_levels(after: History) -> Iterator[Caution]:
    """A small divisor has few digits left after rounding, so none may give the level asked for."""
    for code in sorted(after.stale.keys() & indices(after.book).keys()):
        index = indices(after.book)[code]
        base, day = (index.derivation or index.creation).event.base_level, index.inception
        if base is None or after.stale[code] > day:
            continue
        with suppress(Refusal):
            first = after.at_close(code, day)
            if first.level != index.methodology(day).precision.of_level(base):
                yield (
                    Caution(
                        "missed-base-level",
                        f"{code} begins at {text(first.level)}, not {text(base)}: its divisor, "
                        f"{text(first.divisor)}, has too few digits. Use larger quantities, or "
                        "more "
                        "decimals for the divisor in its methodology",
                        index=code,
                    )
                )


def _outdated_filings(book: Book, subjects: list[ev.Event]) -> Iterator[Caution]:
    """A new share count or holding is recorded even when older statements no longer fit it."""
    stated = [event for event in subjects if isinstance(event, ev.FormEvent | ev.HoldingFiled)]
    since = {e.security: e.on for e in sorted(stated, key=lambda e: e.on, reverse=True)}
    for security, day in since.items():
        if fault := ownership_fault(book, security, day):
            yield Caution(
                "contradicted-filings",
                f"{fault}. No review uses that float until newer filings mend it",
                directory(book).ticker(security),
            )


@view
def _fields_read(book: Book) -> set[str]:
    versions = (fact for index in indices(book).values() for fact in index.versions)
    return {name for fact in versions for name in fact.event.methodology.fields}


def _outdated_reviews(book: Book, subjects: list[ev.Event]) -> Iterator[Caution]:
    """An approved review is a decision, and stands even if its inputs turn out otherwise."""
    since: dict[SecurityId, date] = {}
    kinds: tuple[type[ev.Event], ...] = (
        *STATEMENTS,
        ev.ForeignLimitSet,
        ev.DistributionRepealed,
        ev.OfferingCompleted,
        ev.FloatReduced,
        ev.RemovalDecided,
        ev.AttributeRecorded,
        ev.MembersChanged,
    )
    for event in subjects:
        changes_shares = isinstance(event, ev.ActionAnnounced) and event.scope != "distribution"
        is_unread = isinstance(event, ev.AttributeRecorded) and event.field not in _fields_read(
            book
        )
        if changes_shares or (isinstance(event, kinds) and not is_unread):
            for security in event.mentions():
                since[security] = min(event.effective or date.min, since.get(security, date.max))
    if not since:
        return
    for fact in book.facts(ev.IndexRebalanced, None, min(since.values()), date.max):
        review = fact.event
        if fact.position > book.position:
            continue
        changes = (e for e in subjects if isinstance(e, ev.MembersChanged) and review.reference)
        stale = [
            s for e in changes if (e.index, e.on) == (review.index, review.on) for s in e.mentions()
        ]
        stale += [
            s
            for s in review.members
            if review.reference and since.get(s, date.max) <= review.reference
        ]
        if stale:
            tickers = ", ".join(sorted(directory(book).ticker(s, review.on) for s in stale)[:5])
            yield (
                Caution(
                    "outdated-review",
                    f"{review.index}'s review of {review.on} ({fact.label}) was approved without "
                    "this, "
                    f"and what it decided for {tickers} stands. To redo it, cancel it and propose "
                    "again",
                    index=review.index,
                )
            )
