"""Creating a store, and looking after its read tables."""

from dataclasses import replace
from datetime import date, datetime

from commands.drafts import Request
from commands.receipts import Receipt
from commands.recording import append, take_up, upgrade_notices
from commands.session import Session
from domain.approvals import open_proposals, policy
from domain.calendar import default_market, markets
from domain.cautions import Caution, Warn
from domain.errors import Refusal
from domain.events import StoreInitialised
from domain.securities import directory
from domain.values import FACTS_PER_ENTRY, fact_label
from infrastructure import archives, calendars
from infrastructure.address import StoreUnavailable
from infrastructure.journal.journal import Journal, Outrun
from infrastructure.store import Store, UpgradeDue, now
from infrastructure.workers import Workers
from projections.market.prices import last_priced_day
from projections.reports.answers import Answer
from projections.reports.overview import IndexStatus, index_statuses


def init(
    session: Session,
    request: Request,
    market: str = "BVMF",
    currency: str | None = None,
    country: str | None = None,
    calendar: str | None = None,
) -> Receipt:
    today = now().date()
    opened = calendars.market(market.upper(), calendar and calendar.upper(), country, currency)
    first = StoreInitialised(default_market=opened.market)
    recorded = calendars.span(opened, calendars.FIRST_DAY, calendars.horizon(today))
    receipt = Receipt(0, descriptions=[f"{session.address}: {first.describe(str)}"])

    def begin(journal: Journal) -> None:
        signed = replace(request, actor=session.actor_in(journal))
        append(journal, None, signed, [first, opened, *filter(None, [recorded])])

    if not request.dry_run:
        archives.create(session.address, begin)
        receipt.position = 1
        receipt.facts = [fact_label(FACTS_PER_ENTRY + 1)]
    return receipt


class MarketStatus(Answer):
    market: str
    currency: str
    last_prices: date | None


class Status(Answer):
    position: int
    head: str
    recorded_at: datetime
    format: int
    store: str
    lag: int
    default_market: str
    markets: list[MarketStatus]
    securities: int
    policy: list[str]
    open_proposals: int
    indices: list[IndexStatus]
    calculation: int
    upgrade_due: bool


def status(store: Store, warn: Warn, known_at: str | None = None) -> Status:
    from infrastructure.upgrades import upgrades_due

    checkpoint = store.checkpoint()
    lag = max(store.journal.position() - (checkpoint.position if checkpoint else 0), 0)
    with store.reading(known_at) as history:
        book, rows = history.book, index_statuses(history)
    entry, due = store.journal.entry(book.position), upgrades_due(store)
    warn(*(Caution("halt", row.halt, index=row.index) for row in rows if row.halt))
    warn(*(Caution("upgrade-due", words) for words in due))
    if entry.is_ahead_of(now()):
        warn(
            Caution(
                "clock",
                "the journal's time is ahead of the clock; give --known-at a position, not a time",
            )
        )
    return Status(
        position=entry.position,
        head=entry.hash,
        recorded_at=entry.recorded_at,
        format=entry.format,
        store=str(store.address),
        lag=lag,
        default_market=default_market(book),
        markets=[
            MarketStatus(code, market.currency, last_priced_day(book, code))
            for code, market in markets(book).items()
        ],
        securities=len(directory(book).market_of),
        policy=sorted(policy(book)),
        open_proposals=len(open_proposals(book)),
        indices=rows,
        calculation=entry.calculation,
        upgrade_due=bool(due),
    )


def _take_up(store: Store, request: Request, workers: Workers | None = None) -> Receipt:
    try:
        return take_up(store, request.actor, request.reason, workers, dry_run=request.dry_run)
    except Outrun:
        raise Refusal("another command recorded an entry meanwhile; run it again") from None


def upgrade(store: Store, request: Request) -> Receipt:
    from infrastructure.upgrades import has_database_rules, install_database_rules

    store.journal.head()
    lacks_rules = not has_database_rules(store)
    if lacks_rules and not request.dry_run:
        install_database_rules(store)
    receipt = _take_up(store, request)
    checkpoint = store.checkpoint()
    if not (
        request.dry_run or (checkpoint and checkpoint.is_current and has_database_rules(store))
    ):
        store.rebuild()
    if lacks_rules:
        receipt.details.append(
            f"The database's rules {'would be' if request.dry_run else 'are'} upgraded."
        )
    return receipt


class Reached(Answer):
    position: int


def rebuild(
    session: Session, warn: Warn, processes: int = 1, scheduler: str | None = None
) -> Reached:
    workers = Workers(processes, scheduler)
    upgraded = _take_up(session.store, session.signed(Request("upgrade", "")), workers)
    warn(*upgrade_notices(upgraded))
    return Reached(session.store.rebuild(workers))


def project(store: Store, warn: Warn, follow: bool = False) -> Reached:
    is_away = False
    checkpoint = store.checkpoint()
    if not (checkpoint and checkpoint.is_current):
        from infrastructure.upgrades import survey

        found = survey(store)
        if found.parts and found.upgrade:
            warn(Caution("upgrade-due", str(UpgradeDue())))
        elif found.parts:
            store.install(found.head, found.parts)
    while follow:
        try:
            store.catch_up()
            is_away = False
        except (StoreUnavailable, UpgradeDue) as failure:
            warn(*[] if is_away else [Caution(failure.code, f"{failure}; waiting for it")])
            is_away = True
        store.tables.wait(1)
    store.catch_up()
    return Reached(store.journal.position())
