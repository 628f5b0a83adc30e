"""Publishing closes, and restating them."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from commands.drafts import Draft
from commands.indices.acceptance import Acceptances, official_close
from commands.periods import checked_span
from domain.approvals import accepts_by_name
from domain.arithmetic import text
from domain.book import Book
from domain.cautions import Caution
from domain.errors import Misuse, Refusal, refuse_if
from domain.events import ClosePublished, RestatementDeclined
from domain.indices import Index, index_calendar, index_named, indices, variants
from domain.publication import official_closes
from infrastructure.store import Store
from projections.checks.evening import evening_checks
from projections.checks.readiness import closes_to_publish
from projections.index.history import History
from projections.reports import restatements as report
from projections.reports.restatements import Difference, Restatement, differences


def _period(day: date | None, start: date | None, end: date | None) -> tuple[date, date]:
    if day and (start or end):
        raise Misuse("give --on, or --from and --to")
    return (day, day) if day else checked_span(start, end)


def publish(
    draft: Draft,
    codes: Sequence[str],
    day: date | None,
    start: date | None,
    end: date | None,
    family: bool = False,
    accepted: Sequence[str] = (),
) -> None:
    if not day and not (start and end):
        raise Misuse("give --on, or --from and --to")
    first, last = _period(day, start, end)
    book = draft.book
    acceptances = Acceptances(accepted, draft.request.reason)
    chosen = chosen_indices(book, codes, family)
    named = [index_named(book, code) for code in codes]
    running = [index for index in chosen if _days(draft, index, first, last)]
    for index in named or (() if running else chosen):
        if not _days(draft, index, first, last):
            draft.history.index_on(index.code, last)
    if not running:
        raise Refusal("there is no index to publish; see `index create`")
    for index in running:
        with draft.report.at(""):
            _publish(draft, index, _days(draft, index, first, last), acceptances)
    draft.report.refuse_if_any()
    if draft.request.dry_run:
        return
    if accepts_by_name(book):
        held = [f"{warning} (--accept {warning.name})" for warning in draft.report.warnings]
        refuse_if(held, "nothing was published. Mend these, or accept each by name", "held")
    elif not draft.request.reason:
        heading = "nothing was published. Mend these, or go past them with --reason"
        refuse_if(draft.report.warnings, heading, "held")


def chosen_indices(book: Book, codes: Sequence[str], family: bool) -> list[Index]:
    """Those named, perhaps with their variants, or else all."""
    named = [index_named(book, code).code for code in codes]
    heirs = (code for parent in named if family for code in variants(book).get(parent, ()))
    return [indices(book)[code] for code in dict.fromkeys((*named, *heirs)) or indices(book)]


def _days(draft: Draft, index: Index, first: date, last: date) -> Sequence[date]:
    return index_calendar(draft.book, index).between(
        max(first, index.inception), min(last, index.last_day)
    )


def _publish(draft: Draft, index: Index, days: Sequence[date], acceptances: Acceptances) -> None:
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
            further = evening_checks(fold, warnings)
            if accepts_by_name(draft.book):
                draft.add(official_close(fold, [*warnings, *further], by_name=True))
                warnings, further = acceptances.outstanding(fold, [*warnings, *further]), []
            else:
                is_named = bool(acceptances.names) and not acceptances.outstanding(fold, warnings)
                stale = [] if is_named else [each for each in further if each.kind == "stale-rate"]
                draft.add(official_close(fold, [*warnings, *stale], by_name=is_named))
            draft.report.warnings += [warning.after(index.code, index.code) for warning in warnings]
            if further:
                said = [warning.after(index.code, index.code) for warning in further]
                draft.afterthoughts.append(partial(_said, said))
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
            draft.add(official_close(fold, warnings, restates=True))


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
