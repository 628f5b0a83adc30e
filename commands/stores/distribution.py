"""Getting the figures out: the feed, the daily files and the server."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from pathlib import Path

from domain.book import Book
from domain.cautions import Caution, Warn
from domain.errors import Refusal
from domain.indices import Index, index_calendar, index_named, indices
from infrastructure import subscription
from infrastructure.formats.daily_files import USUAL_KINDS, daily_files, is_daily_file
from infrastructure.formats.writing import require_free, written
from infrastructure.store import Store
from projections.market.prices import last_priced
from projections.reports.answers import Answer
from projections.reports.levels import levels
from projections.tables.feed import Cursor


def subscribe(
    store: Store,
    projection: str,
    after: str | None,
    follow: bool,
    codes: Sequence[str],
    published: bool,
    warn: Warn,
) -> Iterator[subscription.Page]:
    cursor = Cursor.parse(after)
    topic = subscription.Topic.named(projection, codes, published=published)
    for code in subscription.unknown_indices(store, topic):
        warn(Caution("unknown-index", f"the store has no index {code} yet", index=code))
    if follow:
        return subscription.follow(store, topic, cursor, warn)
    return subscription.backlog(store, topic, cursor)


class Written(Answer):
    index: str
    file: str


def _has_a_close(book: Book, index: Index, day: date | None) -> bool:
    if day is None:
        return index.last_day >= (last_priced(book, index.markets) or date.min)
    return index.runs_on(day) and index_calendar(book, index).is_open(day)


def export(
    store: Store,
    codes: Sequence[str],
    day: date | None,
    folder: Path,
    kinds: tuple[str, ...] = (),
    known_at: str | None = None,
    warn: Warn | None = None,
) -> list[Written]:
    with store.reading(known_at) as history:
        book = history.book
        chosen = [index_named(book, code) for code in codes] or [
            index for index in indices(book).values() if _has_a_close(book, index, day)
        ]
        if not chosen:
            raise Refusal(
                f"no index has a close on {day}" if day else "there is no index to export"
            )
        files = [
            (index.code, name, data)
            for index in chosen
            for name, data in daily_files(
                history, index.code, day or history.last_day(index.code), kinds or USUAL_KINDS
            )
        ]
        for index in chosen:
            on = day or history.last_day(index.code)
            statuses = [row.status for row in levels(history, index.code, on, on).rows]
            if warn and statuses in ([], ["provisional"]):
                words = (
                    f"{index.code}'s level of {on} is not the official close, and its files say so"
                )
                warn(Caution("unpublished", words, index=index.code))
    folder.mkdir(parents=True, exist_ok=True)
    for _, name, _ in files:
        require_free(folder / name, is_daily_file)
    for _, name, data in files:
        with written(folder / name, is_daily_file) as stream:
            stream.write(data)
    return [Written(code, str(folder / name)) for code, name, _ in files]


def serve(
    store: Store, host: str, port: int, token: str | None, ready: Callable[[str], None]
) -> None:
    from infrastructure.web.server import run

    run(store, host, port, token, ready)
