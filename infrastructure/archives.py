"""Making a store from records, and copying one. Each leaves a whole store or none."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from domain.entries import Entry, Record
from domain.errors import Refusal
from domain.values import FACTS_PER_ENTRY
from infrastructure.address import Address, StoreUnavailable
from infrastructure.formats.files import InputFile
from infrastructure.journal.chain import Broken, check_chain, require_intact
from infrastructure.journal.journal import Journal, Outrun, decode_fact
from infrastructure.journal.sqlite import SQLite
from infrastructure.journal.sqlite_file import new_file
from infrastructure.journal.transfer import read_lines
from infrastructure.store import Store
from infrastructure.tables.schema import ALL_TABLES

Cells = Mapping[str, Sequence[tuple[Any, ...]]]


def create(
    address: Address, begin: Callable[[Journal], object], tables: Cells | None = None
) -> None:
    """`begin` appends the first entries. A file is built aside, read tables and all."""
    if address.is_postgres:
        _build(address, begin, tables)
        return
    with new_file(address.path) as scratch:
        try:
            _build(Address(str(scratch)), begin, tables)
        except StoreUnavailable as failure:
            raise StoreUnavailable(str(failure).replace(str(scratch), str(address))) from None


def _build(address: Address, begin: Callable[[Journal], object], tables: Cells | None) -> None:
    with Journal.created(address) as journal:
        try:
            if journal.position():
                raise Outrun
            begin(journal)
        except Outrun:
            raise Refusal(f"{address} already holds a store, which is never overwritten") from None
    with Store(address) as store:
        if tables is None:
            store.rebuild()
            return

        with store.tables.writing() as connection:
            for name, rows in tables.items():
                connection.execute(ALL_TABLES[name].definition)
                connection.insert(name, rows)


def _earlier_tables(store: Store) -> Cells | None:
    """An earlier release's feed cannot be rebuilt, and an upgrade needs it."""
    with store.tables.reading() as reader:
        if not reader.is_earlier:
            return None
        return {name: list(reader.cells(name)) for name in reader.catalogue.kept}


def fill(address: Address, records: Sequence[Record]) -> None:
    create(address, lambda journal: journal.append(records))


def restore(address: Address, file: InputFile) -> None:
    links, claimed = read_lines(file)
    chain = check_chain(links)
    records = [link for link in links if isinstance(link, Record)]
    if chain.finding:
        raise Refusal(
            f"{file.name} is damaged at entry {chain.finding.position}: {chain.finding.problem}"
        )
    if chain.head != claimed or len(records) < len(links):
        raise Refusal(f"{file.name} is not a whole journal: entries or events are left out of it")
    for record in records:
        if record.id % FACTS_PER_ENTRY:
            decode_fact(record.id, record.topic, record.state)
    fill(address, records)


def back_up(store: Store, path: Path) -> Entry:
    """The copy is a SQLite store. Gives its head."""
    journal = store.journal
    if not isinstance(journal.database, SQLite):
        tables, head = _earlier_tables(store), journal.head()
        require_intact(journal, head.position)
        records = list(journal.through(head.position))
        create(Address(str(path)), lambda copy: copy.append(records), tables)
        return head
    with new_file(path) as scratch:
        try:
            with journal.failures():
                journal.database.copy_to(scratch)
        except StoreUnavailable as failure:
            raise StoreUnavailable(f"{path} was not written, as {failure}") from None
        with Journal.open(Address(str(scratch))) as copy:
            if finding := check_chain(copy.as_stored()).finding:
                raise Broken(finding, journal.database.suspect)
            return copy.head()
