"""Reading the record, and proving it."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import cache
from itertools import islice
from pathlib import Path

import click

from commands.acknowledgements import acknowledge
from commands.options import checked_span, example, on, parallel, query, result, span
from commands.output import Section, show, working
from commands.session import current
from commands.writing import Writer, writes
from domain.calendar import LATEST
from domain.events import TOPICS
from domain.events.actions import KINDS
from domain.indices import index_named
from domain.securities import directory
from infrastructure.formats.files import InputFile
from infrastructure.store import parse_moment
from infrastructure.workers import Workers
from projections.market import last_priced_day
from projections.reports.comparison import comparison
from projections.reports.log import LogFilter, log, newest_first

_EVENT_NAMES = [kind.name() for kind in TOPICS.values()]
_MOST_IN_A_TABLE = 200


@click.command(
    "log",
    epilog=example(
        "log --ticker BBSE3 --on 2025-02-21",
        "log --actor ana --since 2025-03-01 --kind fact-cancelled",
    ),
)
@click.option("--ticker", "--security", "ticker", help="Only facts about this security.")
@click.option("--index", "code", metavar="CODE", help="Only facts that bear on this index.")
@click.option("--actor", metavar="NAME", help="Only what this person recorded.")
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=click.Choice([*KINDS, *_EVENT_NAMES]),
    metavar="KIND",
    help="A kind of action, such as dividend, or of event, such as close-published.",
)
@on("Only facts effective on this day.", required=False)
@span
@click.option(
    "--since",
    metavar="POSITION|TIME",
    help="Only what was recorded from then on. --known-at sets the end.",
)
@click.option(
    "--last",
    type=click.IntRange(1),
    metavar="N",
    help=f"Only the last N facts. A table shows {_MOST_IN_A_TABLE} unless told.",
)
@query
def log_command(
    ticker: str | None,
    code: str | None,
    actor: str | None,
    kinds: Sequence[str],
    day: date | None,
    start: date | None,
    end: date | None,
    since: str | None,
    last: int | None,
    known_at: str | None,
    form: str,
) -> None:
    """List facts in the order recorded, with who recorded each and why."""
    store = current().store
    book = store.book(known_at)
    after = 0
    checked_span(start, end)
    if since and since.isdecimal():
        after = max(int(since[:12]) - 1, 0)
    elif since:
        moment = max(parse_moment(since, day_starts=True), datetime(1970, 1, 1, tzinfo=UTC))
        after = store.position_at(moment - timedelta.resolution)
    security = directory(book).borne_by(ticker, day or end or LATEST) if ticker else None
    wanted = LogFilter(
        security,
        index_named(book, code).code if code else None,
        actor,
        kinds,
        day or start,
        day or end,
    )
    found = log(book, cache(store.journal.entry), newest_first(book, after), wanted)
    shown = list(islice(found, last or (_MOST_IN_A_TABLE if form == "table" else None)))[::-1]
    brief = [row | {"description": _with_standing(row), "actor": _people(row)} for row in shown]
    earlier = "Earlier facts are not shown; see --last." if not last and next(found, None) else ""
    show(
        form,
        shown,
        Section(brief, "fact effective description actor reason", empty="No such facts."),
        earlier,
        csv=shown,
    )


def _people(row: dict[str, object]) -> str:
    proposer = f"{row['proposed_by']}, approved by " if row["proposed_by"] else ""
    return f"{proposer}{row['actor']}"


def _with_standing(row: dict[str, object]) -> str:
    notes = [
        f" [{name.replace('_', ' ')} {row[name]}]"
        for name in ("replaces", "cancelled_by")
        if row[name]
    ]
    return f"{row['description']}{''.join(notes)}"


@click.command("diff", epilog=example("diff 4 5", "diff 2025-03-07T21:00:00Z --index IBOV"))
@click.argument("earlier", metavar="POSITION|TIME")
@click.argument("later", metavar="[POSITION|TIME]", required=False)
@click.option("--index", "code", metavar="CODE", help="Only this index, and float factors.")
@result
def diff(earlier: str, later: str | None, code: str | None, form: str) -> None:
    """List the levels, divisors, quantities and factors that differ between two moments, and why.

    The second moment is now unless given. Exit status 1 means that something differs.
    """
    store = current().store
    first, second = store.book(earlier), store.book(later)
    if first.position > second.position:
        raise click.UsageError(f"{earlier} comes after {later}; give the earlier moment first")
    with working("replaying"):
        rows = comparison(first, second.position, index_named(second, code).code if code else None)
    brief = [
        row
        | {"subject": " ".join(filter(None, (row["index"], row["ticker"], row["rulebook"])))}
        | {side: Decimal(row[side]) for side in ("before", "after") if row[side] is not None}
        for row in rows
    ]
    show(
        form,
        rows,
        Section(brief, "figure subject=of date before after facts", empty="Nothing differs."),
        csv=rows,
    )
    click.get_current_context().exit(1 if rows else 0)


@click.command(
    "verify", epilog=example("verify", "verify --head 9f2c...e1", "verify IBOV-2025.zip")
)
@click.argument("pack", required=False, type=click.Path())
@click.option(
    "--head",
    metavar="[POSITION:]HASH",
    help="A head noted earlier, which the journal must still contain.",
)
@parallel
@result
def verify_command(
    pack: str | None, head: str | None, processes: int, scheduler: str | None, form: str
) -> None:
    """Check the hash chain, every published close, the policy and the caches.

    Note the head that it prints somewhere else: only that can show later that the journal was
    cut short or rewritten. With PACK, check that audit pack instead; no store is needed.
    """
    from infrastructure.pack_verification import verify_pack
    from infrastructure.verification import verify

    workers = Workers(processes, scheduler)
    with working("verifying"):
        found = (
            verify_pack(InputFile.at(pack), workers, head)
            if pack
            else verify(current().store, workers, head)
        )
    answer = found.answer
    caches = ", and the caches" if answer["caches_checked"] else ""
    passed = (
        f"Verified {answer['position']} entries and {answer['closes_checked']} published "
        f"closes{caches}."
    )
    bad = answer["first_bad_position"]
    first = f" The first bad position is {bad}." if bad else ""
    show(
        form,
        answer,
        f"{passed}\nHead {answer['head']}" if answer["ok"] else f"Verification FAILED.{first}",
        *answer["notes"],
        *(
            f"Not checked: {what}."
            for what in answer["unchecked"]
            if what not in "".join(answer["notes"])
        ),
        Section(answer["findings"][:50], "position check problem"),
        Section(
            answer["listed"][:50],
            "position check problem acknowledged_in",
            "Listed, and no failure",
        ),
        csv=answer["findings"]
        or [{name: value for name, value in answer.items() if name != "findings"}],
    )
    click.get_current_context().exit(0 if answer["ok"] else 1)


@click.command(
    "acknowledge", epilog=example("acknowledge 44 --reason 'Restated in entry 47; incident 12'")
)
@click.argument("position", type=click.IntRange(1, 10**10))
@writes(reason_required=True)
def acknowledge_command(position: int, writer: Writer) -> None:
    """Accept what `verify` finds in an entry and cannot be undone. It stays listed.

    That is a wrong close, once restated or declined, or a breach of the policy.
    """
    writer.record(lambda draft: acknowledge(draft, current().store.journal.entry, position))


@click.command(
    "audit-pack", epilog=example("audit-pack IBOV IBOV-2025.zip --from 2025-02-03 --to 2025-03-07")
)
@click.argument("code")
@click.argument("path", metavar="FILE.zip", type=click.Path(dir_okay=False, path_type=Path))
@span
@query
def audit_pack(
    code: str, path: Path, start: date | None, end: date | None, known_at: str | None, form: str
) -> None:
    """Write a ZIP with a report, the methodology versions, the decisions and the events needed.

    `verify FILE.zip` checks it on any machine.
    """
    from infrastructure.audit_pack import Period, write_pack

    store = current().store
    book = store.book(known_at)
    index = index_named(book, code)
    period = Period(
        index.code,
        *checked_span(start or index.inception, end or last_priced_day(book, index.market)),
    )
    with working("packing"):
        answer = write_pack(store.journal, book.position, period, path)
    show(
        form,
        answer,
        f"Wrote {path}, as known at position {answer['position']}.\nHead {answer['head']}",
        csv=[answer],
    )
