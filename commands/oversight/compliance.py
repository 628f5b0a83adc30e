"""Reading the record, and proving it."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from commands.periods import checked_span
from commands.session import Session
from domain.calendar import LATEST
from domain.errors import Misuse
from domain.indices import index_named
from domain.securities import directory
from infrastructure.formats.files import InputFile
from infrastructure.store import Store, parse_moment
from infrastructure.workers import Workers
from projections.market.prices import last_priced
from projections.reports import log as facts
from projections.reports.comparison import Divergence, comparison
from projections.reports.log import LogFilter, newest_first

if TYPE_CHECKING:
    from infrastructure.packs.writing import Pack
    from infrastructure.verification import Verified


def log(
    store: Store,
    ticker: str | None,
    code: str | None,
    actor: str | None,
    kinds: Sequence[str],
    day: date | None,
    start: date | None,
    end: date | None,
    since: str | None,
    known_at: str | None = None,
) -> Iterator[facts.Fact]:
    """Newest first, and read only as far as the caller goes."""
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
    return facts.log(book, cache(store.journal.entry), newest_first(book, after), wanted)


def diff(
    store: Store, earlier: str, later: str | None = None, code: str | None = None
) -> list[Divergence]:
    first, second = store.book(earlier), store.book(later)
    if first.position > second.position:
        raise Misuse(f"{earlier} comes after {later}; give the earlier moment first")
    return comparison(first, second.position, index_named(second, code).code if code else None)


def verify(
    session: Session,
    pack: str | None = None,
    head: str | None = None,
    processes: int = 1,
    scheduler: str | None = None,
    since: str | None = None,
    key: str | None = None,
) -> "Verified":
    """A pack needs no store."""
    from infrastructure import verification

    if key and not pack:
        raise Misuse("--key goes with a pack")

    if since:
        if pack or head:
            raise Misuse("--since goes with no pack and no --head")
        return verification.verify_since(session.store, since).answer

    workers = Workers(processes, scheduler)
    if pack:
        from infrastructure.packs.verification import verify_pack

        return verify_pack(
            InputFile.at(pack), workers, head, InputFile.at(key) if key else None
        ).answer
    return verification.verify(session.store, workers, head).answer


def audit_pack(
    store: Store,
    code: str,
    path: Path,
    start: date | None,
    end: date | None,
    known_at: str | None = None,
    key: str | None = None,
) -> "Pack":
    from infrastructure.packs.contents import Period
    from infrastructure.packs.signatures import signer
    from infrastructure.packs.writing import write_pack

    sign = signer(InputFile.at(key)) if key else None

    book = store.book(known_at)
    index = index_named(book, code)
    days = checked_span(start or index.inception, end or last_priced(book, index.markets))
    return write_pack(store.journal, book.position, Period(index.code, *days), path, sign)
