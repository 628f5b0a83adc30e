"""Reading the record, and proving it."""

from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import click

from commands.cli.options import (
    OUTPUT,
    as_known,
    current,
    example,
    on,
    parallel,
    query,
    result,
    span,
)
from commands.cli.output import Section, show, working
from commands.oversight import compliance as use_cases
from domain.events import TOPICS
from domain.events.actions import KINDS
from projections.reports.log import Fact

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
def log_command(last: int | None, form: str, **asked: Any) -> None:
    """List facts in the order recorded, with who recorded each and why."""
    found = use_cases.log(current().store, **asked)
    is_on_screen = form == "table" and not click.get_current_context().meta.get(OUTPUT)
    shown = list(islice(found, last or (_MOST_IN_A_TABLE if is_on_screen else None)))[::-1]
    brief = [
        row.cells() | {"description": _with_standing(row), "actor": _people(row)} for row in shown
    ]
    earlier = "Earlier facts are not shown; see --last." if not last and next(found, None) else ""
    show(
        form,
        shown,
        Section(brief, "fact effective description actor reason", empty="No such facts."),
        earlier,
        csv=shown,
    )


def _people(row: Fact) -> str:
    proposer = f"{row.proposed_by}, approved by " if row.proposed_by else ""
    return f"{proposer}{row.actor}"


def _with_standing(row: Fact) -> str:
    notes = [
        f" [{name.replace('_', ' ')} {getattr(row, name)}]"
        for name in ("replaces", "cancelled_by")
        if getattr(row, name)
    ]
    return f"{row.description}{''.join(notes)}"


@click.command("diff", epilog=example("diff 4 5", "diff 2025-03-07T21:00:00Z --index IBOV"))
@click.argument("earlier", metavar="POSITION|TIME")
@click.argument("later", metavar="[POSITION|TIME]", required=False)
@click.option("--index", "code", metavar="CODE", help="Only this index, and float factors.")
@result
def diff(form: str, **asked: Any) -> None:
    """List the levels, divisors, quantities and factors that differ between two moments, and why.

    The second moment is now unless given. Exit status 1 means that something differs.
    """
    with working("replaying"):
        rows = use_cases.diff(current().store, **asked)
    brief = [
        row.cells()
        | {"subject": " ".join(filter(None, (row.index, row.ticker, row.rulebook)))}
        | {
            side: Decimal(figure)
            for side, figure in (("before", row.before), ("after", row.after))
            if figure is not None
        }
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
@click.option(
    "--since",
    metavar="HASH",
    help="Check only what follows this head, which you have verified before.",
)
@click.option("--key", type=click.Path(), help="The Ed25519 public key that must have signed PACK.")
@parallel
@result
def verify_command(form: str, **asked: Any) -> None:
    """Check the hash chain, every published close, the policy and the caches.

    Note the head that it prints somewhere else: only that can show later that the journal was
    cut short or rewritten. With PACK, check that audit pack instead; no store is needed.
    """
    with working("verifying"):
        answer = use_cases.verify(current(), **asked)
    caches = ", and the caches" if answer.caches_checked else ""
    passed = (
        f"Verified {answer.position} entries and {answer.closes_checked} published closes{caches}."
    )
    bad = answer.first_bad_position
    first = f" The first bad position is {bad}." if bad else ""
    show(
        form,
        answer,
        f"{passed}\nHead {answer.head}" if answer.ok else f"Verification FAILED.{first}",
        *answer.notes,
        *(
            f"Not checked: {what}."
            for what in answer.unchecked
            if what not in "".join(answer.notes)
        ),
        Section(answer.findings[:50], "position check problem"),
        Section(
            answer.listed[:50],
            "position check problem acknowledged_in",
            "Listed, and no failure",
        ),
        csv=answer.findings or [answer.cells("findings")],
    )
    click.get_current_context().exit(0 if answer.ok else 1)


@click.command(
    "audit-pack", epilog=example("audit-pack IBOV IBOV-2025.zip --from 2025-02-03 --to 2025-03-07")
)
@click.argument("code")
@click.argument("path", metavar="FILE.zip", type=click.Path(dir_okay=False, path_type=Path))
@span
@click.option("--key", "--sign", type=click.Path(), help="An Ed25519 private key to sign it with.")
@as_known
def audit_pack(form: str, **asked: Any) -> None:
    """Write a ZIP with each day's figures, a workbook, the decisions and the events behind them.

    `verify FILE.zip` checks it on any machine.
    """
    with working("packing"):
        answer = use_cases.audit_pack(current().store, **asked)
    show(
        form,
        answer,
        f"Wrote {answer.file}, as known at position {answer.position}.\nHead {answer.head}",
        csv=[answer],
    )
