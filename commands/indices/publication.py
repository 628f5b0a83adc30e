"""Publishing closes, and restating them."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from commands.drafts import Draft
from commands.periods import checked_span
from domain.arithmetic import text
from domain.cautions import Caution
from domain.errors import Misuse, Refusal, refuse_if
from domain.events import ClosePublished, RestatementDeclined
from domain.indices import Index, index_calendar, index_named, indices, variants
from domain.publication import official_closes, portfolio_digest
from domain.versions import CALCULATION
from infrastructure.store import Store
from projections.checks.readiness import closes_to_publish
from projections.index.fold import Fold
from projections.index.history import History
from projections.reports import restatements as report
from projections.reports.rates import rates_of, stale_rates
from projections.reports.restatements import Difference, Restatement, differences


def _period(day: date | None, start: date | None, end: date | None) -> tuple[date, date]:
    if day and (start or end):
        raise Misuse("give --on, or --from and --to")
    return (day, day) if day else checked_span(start, end)


def _official(
    fold: Fold, *, restates: bool = False, warnings: Sequence[str] = ()
) -> ClosePublished:
    return ClosePublished(
        index=fold.index.code,
        on=fold.day,
        level=fold.level,
        divisor=fold.divisor,
        portfolio_digest=portfolio_digest(fold.basket.lines()),
        state_digest=fold.snapshot().digest,
        known_at=fold.book.position,
        calculation=CALCULATION,
        restates=restates,
        warnings=tuple(map(str, warnings)),
        rates=rates_of(fold),
    )


def publish(
    draft: Draft,
    codes: Sequence[str],
    day: date | None,
    start: date | None,
    end: date | None,
    family: bool = False,
) -> None:
    if not day and not (start and end):
        raise Misuse("give --on, or --from and --to")
    first, last = _period(day, start, end)
    book = draft.book
    chosen = {
        index.code: index
        for index in [index_named(book, code) for code in codes] or indices(book).values()
    }
    heirs = [
        indices(book)[code]
        for named in chosen
        for code in variants(book).get(named, ())
        if family and code not in chosen
    ]
    running = [index for index in (*chosen.values(), *heirs) if _days(draft, index, first, last)]
    for index in chosen.values() if codes or not running else ():
        if index not in running:
            draft.history.index_on(index.code, last)
    if not running:
        raise Refusal("there is no index to publish; see `index create`")
    for index in running:
        with draft.report.at(""):
            _publish(draft, index, _days(draft, index, first, last))
    draft.report.refuse_if_any()
    if not draft.request.reason and not draft.request.dry_run:
        refuse_if(
            draft.report.warnings,
            "nothing was published. Mend these, or go past them with --reason",
            "held",
        )


def _days(draft: Draft, index: Index, first: date, last: date) -> Sequence[date]:
    return index_calendar(draft.book, index).between(
        max(first, index.inception), min(last, index.last_day)
    )


def _publish(draft: Draft, index: Index, days: Sequence[date]) -> None:
    published = official_closes(draft.book, index.code, days[0], days[-1])
    latest = draft.book.last_date(ClosePublished, index.code) or days[0]
    if (skipped := index_calendar(draft.book, index).after(latest)) < days[0]:
        # As an afterthought it needs no reason: these days' figures are not in doubt.
        reminder = Caution(
            "unpublished",
            f"{index.code} is still unpublished from {skipped} until before {days[0]}",
            index=index.code,
        )
        draft.afterthoughts.append(lambda _: [reminder])
    for fold, warnings in closes_to_publish(draft.history, index.code, days[0], days[-1]):
        earlier = published.get(fold.day)
        if earlier is None:
            stale = [warning.after(index.code) for warning in stale_rates(fold)]
            draft.add(_official(fold, warnings=[*warnings, *stale]))
            draft.afterthoughts += [partial(_said, stale)] * bool(stale)
            draft.report.warnings += [warning.after(index.code, index.code) for warning in warnings]
        elif (earlier.event.level, earlier.event.divisor) != (fold.level, fold.divisor):
            raise Refusal(
                f"{index.code} on {fold.day} is published as {text(earlier.event.level)} and now "
                f"calculates to {text(fold.level)}; see `restatements`, then `restate`"
            )


def _said(warnings: Sequence[Caution], _: History) -> Sequence[Caution]:
    return warnings


def restate(
    draft: Draft,
    code: str,
    day: date | None = None,
    start: date | None = None,
    end: date | None = None,
    decline: bool = False,
    exception: bool = False,
) -> None:
    period = _period(day, start, end)
    index = index_named(draft.book, code)
    is_named = period != (date.min, date.max) and not decline
    found = differences(draft.history, index.code, *period)
    found = [d for d in found if is_named or not d.declined]
    against = [
        d for d in found if d.advice(draft.book) == ("restate" if decline else "out of window")
    ]
    if against and not exception:
        raise Refusal(f"{_why_not(index, against, decline)}; narrow the days, or give --exception")
    if against:
        draft.warn(
            "exception", f"by exception: {_why_not(index, against, decline)}", index=index.code
        )
    fold = None
    for difference in found:
        day, by_exception = difference.day, difference in against
        if decline:
            _, level, divisor = difference.now or (None, None, None)
            draft.add(
                RestatementDeclined(
                    index=index.code,
                    on=day,
                    level=level,
                    divisor=divisor,
                    by_exception=by_exception,
                )
            )
        else:
            fold = draft.history.at_close(index.code, day, after=fold)
            warnings = ["restated outside the window"] if by_exception else []
            draft.add(_official(fold, restates=True, warnings=warnings))


def _why_not(index: Index, against: Sequence[Difference], decline: bool) -> str:
    rules = index.methodology(against[0].day).publication
    days = f"{len(against)} days from {against[0].day} to {against[-1].day}"
    if decline:
        return (
            f"{days} differ by {text(rules.restatement_threshold_bp)} bp or more, so the "
            "methodology has them restated"
        )
    return f"{days} are outside the methodology's window of {rules.restatement_window_days} days"


def restatements(
    store: Store, code: str | None, settled: bool = False, known_at: str | None = None
) -> list[Restatement]:
    with store.reading(known_at) as history:
        codes = [index_named(history.book, code).code] if code else list(indices(history.book))
        return report.restatements(history, store.journal.entry, codes, settled=settled)
