"""Creating a store, and looking after its read tables."""

from dataclasses import replace

import click

from commands.options import example, new_market, parallel, query, reading, result
from commands.output import Section, show, warn, working
from commands.recording import Receipt, append, take_up
from commands.session import current
from commands.writing import Writer, writes
from domain.approvals import open_proposals, policy
from domain.calendar import default_market, markets
from domain.errors import Refusal
from domain.events import StoreInitialised
from domain.securities import directory
from domain.values import FACTS_PER_ENTRY, fact_label
from infrastructure import archives, calendars
from infrastructure.address import StoreUnavailable
from infrastructure.journal.journal import Journal, Outrun
from infrastructure.store import UpgradeDue, now
from infrastructure.workers import Workers
from projections.history import Row
from projections.market import last_priced_day
from projections.reports.overview import index_statuses


@click.command("init", epilog=example("init", "--store mexico.db init --market XMEX"))
@click.option(
    "--market",
    default="BVMF",
    show_default=True,
    metavar="MIC",
    help="The market of tickers that name none.",
)
@new_market
@writes()
def init(
    market: str, currency: str | None, country: str | None, calendar: str | None, writer: Writer
) -> None:
    """Create a store. An existing one is never overwritten."""
    session = current()
    today = now().date()
    opened = calendars.market(market.upper(), calendar and calendar.upper(), country, currency)
    first = StoreInitialised(default_market=opened.market)
    recorded = calendars.span(opened, calendars.FIRST_DAY, calendars.horizon(today))
    receipt = Receipt(0, descriptions=[f"{session.address}: {first.describe(str)}"])

    def begin(journal: Journal) -> None:
        request = replace(writer.request, actor=session.actor_in(journal))
        append(journal, None, request, [first, opened, *filter(None, [recorded])])

    if not writer.request.dry_run:
        archives.create(session.address, begin)
        receipt.position = 1
        receipt.facts = [fact_label(FACTS_PER_ENTRY + 1)]
    writer.show(receipt)


@click.command("status", epilog=example("status", "status --format json"))
@query
def status(known_at: str | None, form: str) -> None:
    """Show the journal's head, each index's last close, and how far the read tables were behind."""
    from infrastructure.upgrades import upgrades_due

    store = current().store
    checkpoint = store.checkpoint()
    lag = max(store.journal.position() - (checkpoint.position if checkpoint else 0), 0)
    with reading(known_at) as history:
        book = history.book
        entry = store.journal.entry(history.book.position)
        rows = index_statuses(history)
        answer: Row = {
            "position": entry.position,
            "head": entry.hash,
            "recorded_at": entry.recorded_at,
            "format": entry.format,
            "store": str(store.address),
            "lag": lag,
            "default_market": default_market(book),
            "markets": [
                {
                    "market": code,
                    "currency": market.currency,
                    "last_prices": last_priced_day(book, code),
                }
                for code, market in markets(book).items()
            ],
            "securities": len(directory(book).market_of),
            "policy": sorted(policy(book)),
            "open_proposals": len(open_proposals(book)),
            "indices": rows,
            "calculation": entry.calculation,
        }
    due = upgrades_due(store)
    answer["upgrade_due"] = bool(due)
    warn(*(row["halt"] for row in rows if row["halt"]), *due)
    if entry.is_ahead_of(now()):
        warn("the journal's time is ahead of the clock; give --known-at a position, not a time")
    show(
        form,
        answer,
        (
            f"{store.address} is at position {entry.position}, recorded "
            f"{entry.recorded_at:%Y-%m-%d %H:%M} UTC."
        ),
        f"Head {entry.hash}",
        (
            f"{answer['securities']} securities, {answer['open_proposals']} open proposals, read "
            f"tables {lag} entries behind."
        ),
        Section(answer["markets"], "market currency last_prices", "Markets"),
        Section(
            rows,
            "index date level divisor published_through",
            "Indices",
            "No index yet; see `index create`.",
        ),
        csv=[{name: value for name, value in answer.items() if name not in ("markets", "indices")}],
    )


def _take_up(
    reason: str | None, workers: Workers | None = None, *, dry_run: bool = False
) -> Receipt:
    store = current().store
    try:
        return take_up(store, current().actor_in(store.journal), reason, workers, dry_run=dry_run)
    except Outrun:
        raise Refusal("another command recorded an entry meanwhile; run it again") from None


@click.command("upgrade", epilog=example("upgrade --dry-run", "upgrade"))
@writes()
def upgrade(writer: Writer) -> None:
    """Take up this release's calculation and database rules. On PostgreSQL the owner runs it.

    If the calculation changes a stored figure, that is recorded and subscribers are sent it.
    Published closes stand until they are restated.
    """
    from infrastructure.upgrades import has_database_rules, install_database_rules

    store, request = current().store, writer.request
    store.journal.head()
    lacks_rules = not has_database_rules(store)
    with working("upgrading"):
        if lacks_rules and not request.dry_run:
            install_database_rules(store)
        receipt = _take_up(request.reason, dry_run=request.dry_run)
        if not request.dry_run:
            checkpoint = store.checkpoint()
            if not (checkpoint and checkpoint.is_current and has_database_rules(store)):
                store.rebuild()
    if lacks_rules:
        receipt.details.append(
            f"The database's rules {'would be' if request.dry_run else 'are'} upgraded."
        )
    writer.show(receipt)


@click.command("rebuild", epilog=example("rebuild", "rebuild --workers 4"))
@parallel
@result
def rebuild(processes: int, scheduler: str | None, form: str) -> None:
    """Recreate the read tables and feeds from the journal.

    Readers carry on meanwhile, and subscribers' cursors stay valid. An earlier release's store
    first takes up this calculation, as in `upgrade`.
    """
    with working("replaying the journal"):
        workers = Workers(processes, scheduler)
        upgraded = _take_up(None, workers)
        warn(
            *(
                f"entry {upgraded.position} first upgraded the store: {words}"
                for words in upgraded.descriptions
            )
        )
        position = current().store.rebuild(workers)
    answer = {"position": position}
    show(form, answer, f"The read tables are rebuilt to position {position}.", csv=[answer])


@click.command("project", epilog=example("project --follow"))
@click.option("--follow", is_flag=True, help="Keep running. Several may: one writes at a time.")
@result
def project(follow: bool, form: str) -> None:
    """Bring the read tables up to date.

    Every write does this itself. A running projector covers for a writer that dies first.
    """
    store = current().store
    is_away = False
    checkpoint = store.checkpoint()
    if not (checkpoint and checkpoint.is_current):
        from infrastructure.upgrades import survey

        found = survey(store)
        if found.parts and found.upgrade:
            warn(str(UpgradeDue()))
        elif found.parts:
            store.install(found.head, found.parts)
    while follow:
        try:
            store.catch_up()
            is_away = False
        except (StoreUnavailable, UpgradeDue) as failure:
            warn(*[] if is_away else [f"{failure}; waiting for it"])
            is_away = True
        store.tables.wait(1)
    store.catch_up()
    answer = {"position": store.journal.position()}
    show(form, answer, f"The read tables are at position {answer['position']}.", csv=[answer])


@click.command("completion", epilog=example("completion bash >> ~/.bashrc"))
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes commands and options in your shell."""
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(
        completer(context.find_root().command, {}, "indexledger", "_INDEXLEDGER_COMPLETE").source()
    )
