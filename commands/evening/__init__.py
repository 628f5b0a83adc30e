"""The evening: take in the files, publish what is clean, hold what is not, and deliver."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from commands.drafts import Change, Draft, Request
from commands.evening.delivery import deliver
from commands.evening.inbox import Inbox
from commands.evening.judging import Closed, Judge, Reason
from commands.indices.acceptance import Acceptances
from commands.indices.publication import chosen_indices
from commands.recording import record, rehearse
from domain.cautions import Caution, Warn
from domain.errors import Misuse
from domain.events import IndexCreated
from domain.indices import index_named
from infrastructure.formats.inbox import paths_in
from infrastructure.store import Store
from projections.reports.answers import Answer, Day


class Evening(Answer):
    date: Day
    indices: list[Closed]


def close(
    store: Store,
    request: Request,
    codes: Sequence[str],
    day: date,
    inbox: Path | None,
    output: Path | None,
    accepted: Sequence[str],
    family: bool,
    warn: Warn,
) -> Evening:
    """Each step is an entry or a file, and finds what is done already, so any can be repeated."""
    # Every step reads the definitions, and there may be thousands.
    store.journal = store.journal.remembering(IndexCreated)
    acceptances = Acceptances(accepted, request.reason)
    chosen_indices(store.book(), codes, family)
    files = Inbox(store, request, warn)
    if inbox and output and inbox.resolve() == output.resolve():
        raise Misuse("--output needs a folder other than the inbox")
    if inbox:
        files.take(inbox, paths_in(inbox, output))
    rows: list[Closed] = []

    def decide(draft: Draft) -> None:
        if codes and not any(index_named(draft.book, code).runs_on(day) for code in codes):
            draft.history.index_on(codes[0], day)
        judge = Judge(draft, day, files, acceptances)
        rows[:] = judge.all(chosen_indices(draft.book, codes, family))

    unkeyed, change = replace(request, key=None), Change(decide)
    if request.dry_run:
        receipt = rehearse(store, unkeyed, change, files.rehearsed)[0]
    else:
        receipt = record(store, unkeyed, change)
    for row in rows:
        if row.outcome == "published" and (receipt.proposal or receipt.needs_approval):
            row.outcome = "proposed"
            row.reasons = [
                Reason("open-proposal", None, f"{receipt.proposal or 'it'} awaits approval")
            ]
    warn(
        *receipt.warnings,
        *(
            Caution(why.kind, why.text, index=row.index)
            for row in rows
            if row.level is not None
            for why in row.reasons
            if why.kind == "official-level"
        ),
        *(acceptances.unused() if receipt.descriptions or _any_held(rows) else ()),
    )
    if output and not request.dry_run:
        deliver(
            store,
            [index.code for index in chosen_indices(store.book(), codes, family)],
            min((row.date for row in rows), default=day),
            day,
            output,
            warn,
        )
    return Evening(day, rows)


def _any_held(rows: Sequence[Closed]) -> bool:
    return any(row.outcome == "held" for row in rows)
