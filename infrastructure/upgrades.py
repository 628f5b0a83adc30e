"""What a store that an earlier release wrote still has to take up."""

from dataclasses import dataclass
from datetime import date

from domain.book import Book
from domain.entries import Entry
from domain.errors import Refusal
from domain.events import CalculationUpgraded, ClosePublished
from domain.versions import CALCULATION
from infrastructure.journal.chain import require_intact
from infrastructure.replay import replay_all
from infrastructure.store import Store
from infrastructure.tables.catalogue import Catalogue
from infrastructure.tables.schema import ADDED_TABLES
from infrastructure.tables.writer import Rows
from infrastructure.workers import Workers
from projections.tables.feed import messages_in
from projections.tables.layout import TABLES
from projections.tables.upgrades import believable, upgrade_for


@dataclass(frozen=True)
class Survey:
    head: Entry
    upgrade: CalculationUpgraded | None = None
    """None if the present calculation changes nothing."""
    parts: list[Rows] | None = None
    """A replay to put in place of an earlier release's tables."""


def survey(store: Store, workers: Workers | None = None) -> Survey:
    """Compare what an earlier calculation stored with what the present one gives."""
    journal = store.journal
    with store.tables.reading() as reader:
        claimed, head = reader.claimed, journal.head()
        is_adopted = claimed is not None and claimed.is_current
        if head.calculation == CALCULATION or (is_adopted and not journal.scopes(ClosePublished)):
            return Survey(head)
        old = list(reader.all_messages()) if reader.is_earlier else []
    require_intact(journal, head.position)
    parts = list(replay_all(journal, head.position, workers or Workers(), auditing=True))
    for finding in (f for part in parts for f in part.findings if f.check == "facts"):
        raise Refusal(f"entry {finding.position}: {finding.problem}; run `verify`")
    # Messages that were never sent, and projections that never had any, need no mending.
    sent = max((message.cursor.position for message in old), default=0)
    sent = claimed.position if claimed and old else sent
    unsent = ADDED_TABLES - {message.projection for message in old}
    feed = [m for part in parts for row in part.rows["feed"] for m in messages_in(row) or ()]
    new = (m for m in feed if m.cursor.position <= sent and m.projection not in unsent)
    old = list(believable(old, feed, Book(journal, head.position)))
    tables = {
        name: {
            (str(row[0]), date.fromisoformat(row[1]), row[2] if TABLES[name].item else "")
            for part in parts
            for row in part.rows.get(name, ())
        }
        for name in TABLES
    }
    departed = {code: day for part in parts for code, day in part.departed.items()}
    upgrade = upgrade_for(head.calculation, old, new, tables, departed)
    return Survey(head, upgrade, None if is_adopted else [part.rows for part in parts])


def has_database_rules(store: Store) -> bool:
    with store.tables.reading() as reader:
        lacks_a_table = reader.catalogue.is_usable and not reader.catalogue.is_whole
    with store.journal.failures():
        return not lacks_a_table and store.journal.database.has_guards()


def install_database_rules(store: Store) -> None:
    with store.journal.failures():
        store.journal.database.install_guards()
    with store.tables.writing() as connection:
        # Only a trial: a new table must appear together with its rows, which a rebuild gives it.
        Catalogue(connection).complete(whole=True)
        connection.rollback()


def _has_departed(store: Store) -> bool:
    """For tables made from an earlier release's export. A close that differs now is the sign."""
    with store.tables.reading() as reader:
        differing = (
            "SELECT 1 FROM levels "
            "WHERE status = 'provisional' AND published_level IS NOT NULL LIMIT 1"
        )
        is_suspect = reader.checkpoint and reader.connection.value(differing)
    return bool(is_suspect) and survey(store).upgrade is not None


def upgrades_due(store: Store) -> list[str]:
    """In words, for `status` and `verify`."""
    due = []
    with store.tables.reading() as reader:
        has_old_tables = reader.is_earlier
    calculation = store.journal.head().calculation
    if calculation < CALCULATION and has_old_tables:
        due.append(
            f"`upgrade` is due: the read tables are of calculation {calculation}, and this release "
            f"has {CALCULATION}. Until then, queries replay the journal"
        )
    elif calculation < CALCULATION and _has_departed(store):
        due.append(
            f"`upgrade` is due: calculation {CALCULATION} does not give some published closes"
        )
    if not has_database_rules(store):
        who = ", by the database's owner" if store.address.is_postgres else ""
        due.append(f"`upgrade` is due{who}: the database lacks some of this release's rules")
    return due
