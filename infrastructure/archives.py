"""Making a store from records, and copying one. Each leaves a whole store or none."""

from collections.abc import Callable, Sequence
from pathlib import Path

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


def create(address: Address, begin: Callable[[Journal], object]) -> None:
    """`begin` appends the first entries. A file is built aside, read tables and all."""
    if address.is_postgres:
        _build(address, begin)
        return
    with new_file(address.path) as scratch:
        try:
            _build(Address(str(scratch)), begin)
        except StoreUnavailable as failure:
            raise StoreUnavailable(str(failure).replace(str(scratch), str(address))) from None


def _build(address: Address, begin: Callable[[Journal], object]) -> None:
    with Journal.created(address) as journal:
        try:
            if journal.position():
                raise Outrun
            begin(journal)
        except Outrun:
            raise Refusal(f"{address} already holds a store, which is never overwritten") from None
    with Store(address) as store:
        store.rebuild()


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
    head = journal.head()
    if not isinstance(journal.database, SQLite):
        require_intact(journal, head.position)
        fill(Address(str(path)), list(journal.through(head.position)))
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
