"""Publishing closes, and restating them."""

from collections.abc import Sequence
from datetime import date

import click

from commands.drafts import Draft
from commands.options import checked_span, example, on, query, reading, span
from commands.output import Section, show
from commands.session import current
from commands.writing import Writer, writes
from domain.arithmetic import text, to_places
from domain.calendar import calendar_of
from domain.errors import Refusal, refuse_if
from domain.events import ClosePublished, RestatementDeclined
from domain.indices import Index, index_named, indices
from domain.publication import official_closes, portfolio_digest
from domain.versions import CALCULATION
from projections.history import Row
from projections.index.fold import Fold
from projections.reports.readiness import closes_to_publish
from projections.reports.restatements import Difference, differences, restatements


def _period(day: date | None, start: date | None, end: date | None) -> tuple[date, date]:
    if day and (start or end):
        raise click.UsageError("give --on, or --from and --to")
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
        warnings=tuple(warnings),
    )


@click.command(
    "publish",
    epilog=example("publish --on 2025-02-21", "publish IBOV --from 2025-02-03 --to 2025-03-07"),
)
@click.argument("codes", nargs=-1, metavar="[CODE]...")
@on("The day to publish.", required=False)
@span
@writes()
def publish(
    codes: Sequence[str], day: date | None, start: date | None, end: date | None, writer: Writer
) -> None:
    """Record the official close of these indices, or of all.

    It first checks for missing prices, unexplained moves and open decisions. Going past a
    warning needs --reason, and the warning is recorded with the close.
    """
    if not day and not (start and end):
        raise click.UsageError("give --on, or --from and --to")
    first, last = _period(day, start, end)

    def decide(draft: Draft) -> None:
        book = draft.book
        chosen = {
            index.code: index
            for index in [index_named(book, code) for code in codes] or indices(book).values()
        }
        running = [index for index in chosen.values() if _days(draft, index, first, last)]
        for index in chosen.values() if codes or not running else ():
            if index not in running:
                draft.history.index_on(index.code, last)
        if not running:
            raise Refusal("there is no index to publish; see `index create`")
        for index in running:
            with draft.report.at(""):
                _publish(draft, index, _days(draft, index, first, last))
        draft.report.refuse_if_any()
        if not writer.request.reason and not writer.request.dry_run:
            refuse_if(
                draft.report.warnings,
                "nothing was published. Mend these, or go past them with --reason",
            )

    writer.record(decide)


def _days(draft: Draft, index: Index, first: date, last: date) -> Sequence[date]:
    return calendar_of(draft.book, index.market).between(max(first, index.inception), last)


def _publish(draft: Draft, index: Index, days: Sequence[date]) -> None:
    published = official_closes(draft.book, index.code, days[0], days[-1])
    latest = draft.book.last_date(ClosePublished, index.code) or days[0]
    if (skipped := calendar_of(draft.book, index.market).after(latest)) < days[0]:
        # As an afterthought it needs no reason: these days' figures are not in doubt.
        reminder = f"{index.code} is still unpublished from {skipped} until before {days[0]}"
        draft.afterthoughts.append(lambda _: [reminder])
    for fold, warnings in closes_to_publish(draft.history, index.code, days[0], days[-1]):
        earlier = published.get(fold.day)
        if earlier is None:
            draft.add(_official(fold, warnings=warnings))
            draft.report.warnings += [f"{index.code}: {warning}" for warning in warnings]
        elif (earlier.event.level, earlier.event.divisor) != (fold.level, fold.divisor):
            raise Refusal(
                f"{index.code} on {fold.day} is published as {text(earlier.event.level)} and now "
                f"calculates to {text(fold.level)}; see `restatements`, then `restate`"
            )


@click.command("restatements", epilog=example("restatements IBOV"))
@click.argument("code", required=False)
@click.option("--all", "settled", is_flag=True, help="Also list the days already restated.")
@query
def restatements_command(code: str | None, settled: bool, known_at: str | None, form: str) -> None:
    """List published closes that now calculate differently, with the entries responsible."""
    with reading(known_at) as history:
        codes = [index_named(history.book, code).code] if code else list(indices(history.book))
        rows = restatements(history, current().store.journal.entry, codes, settled=settled)
    entries = list({entry["position"]: entry for row in rows for entry in row["entries"]}.values())
    brief: list[Row] = [
        row | {"entries": [entry["position"] for entry in row["entries"]]} for row in rows
    ]
    readable = [
        row
        | {
            "status": row["advice"] or row["status"],
            "basis_points": row["basis_points"] and to_places(row["basis_points"], 3),
        }
        for row in brief
    ]
    show(
        form,
        rows,
        Section(
            readable,
            "index date published recalculated=now points basis_points=bp status entries",
            empty="Every published close still holds.",
        ),
        Section(entries, "position=entry actor proposed_by command reason", "Entries responsible"),
        csv=brief,
    )


@click.command(
    "restate",
    epilog=example(
        "restate IBOV --reason 'Corrected income'", "restate IBOV --decline --reason 'Immaterial'"
    ),
)
@click.argument("code")
@on("Only this day. By default, every day that awaits a decision.", required=False)
@span
@click.option("--decline", is_flag=True, help="Let the published closes stand.")
@click.option(
    "--exception", is_flag=True, help="Depart from the methodology's threshold or window."
)
@writes(reason_required=True)
def restate(
    code: str,
    day: date | None,
    start: date | None,
    end: date | None,
    decline: bool,
    exception: bool,
    writer: Writer,
) -> None:
    """Replace published closes with the recalculated ones, or decide not to.

    Within the methodology's window, a difference at or over its threshold must be restated, and a
    smaller one may be. Outside the window the published close stands.
    """
    period = _period(day, start, end)

    def decide(draft: Draft) -> None:
        index = index_named(draft.book, code)
        is_named = period != (date.min, date.max) and not decline
        found = differences(draft.history, index.code, *period)
        found = [d for d in found if is_named or not d.declined]
        against = [
            d for d in found if d.advice(draft.book) == ("restate" if decline else "out of window")
        ]
        if against and not exception:
            raise Refusal(
                f"{_why_not(index, against, decline)}; narrow the days, or give --exception"
            )
        if against:
            draft.warn(f"by exception: {_why_not(index, against, decline)}")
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

    writer.record(decide)


def _why_not(index: Index, against: Sequence[Difference], decline: bool) -> str:
    rules = index.methodology(against[0].day).publication
    days = f"{len(against)} days from {against[0].day} to {against[-1].day}"
    if decline:
        return (
            f"{days} differ by {text(rules.restatement_threshold_bp)} bp or more, so the "
            "methodology has them restated"
        )
    return f"{days} are outside the methodology's window of {rules.restatement_window_days} days"
