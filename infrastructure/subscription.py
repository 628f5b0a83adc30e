"""Following a feed. It needs only the read tables, so a role with no more than those can."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from domain.cautions import Caution, Warn
from domain.errors import NotFound, Refusal
from infrastructure.address import StoreUnavailable
from infrastructure.store import Store, UpgradeDue
from projections.tables.feed import LAST_IN_ENTRY, Cursor, Message, mark_of
from projections.tables.layout import TABLES

if TYPE_CHECKING:
    from infrastructure.tables.reader import Reader

PAGE = 1000


class LostCursor(Refusal):
    code = "lost-cursor"

    def __init__(self, cursor: Cursor, cause: str):
        super().__init__(
            f"the cursor {cursor} {cause}, so it is another store's or the store was restored from "
            "a backup; discard what you hold, and subscribe again with no cursor"
        )


class Page(NamedTuple):
    messages: list[Message]
    cursor: Cursor
    """Where to go on from."""


@dataclass(frozen=True)
class Topic:
    projection: str
    codes: frozenset[str]

    @classmethod
    def named(
        cls, projection: str, codes: Collection[str] = (), *, published: bool = False
    ) -> "Topic":
        name = projection.replace("-", "_")
        if name not in TABLES:
            raise NotFound(f"there is no projection {projection}; use one of {', '.join(TABLES)}")
        if published and name not in ("levels", "published"):
            raise Refusal(f"only levels are published, not {name}")
        return cls("published" if published else name, frozenset(code.upper() for code in codes))


def page(store: Store, topic: Topic, after: Cursor, limit: int = PAGE) -> Page:
    """The cursor is checked at every page, since a store can be restored under a subscriber."""
    with store.tables.reading() as reader:
        if reader.checkpoint is None:
            raise StoreUnavailable(
                "the read tables are not built yet; an operator's `rebuild` builds them"
            )
        if topic.projection not in reader.catalogue.kept:
            raise Refusal(f"the store has no {topic.projection} until its owner runs `upgrade`")
        after = _located(store, reader, reader.checkpoint.position, after)
        messages = reader.messages(topic.projection, after, topic.codes, limit)
    return Page(messages, messages[-1].cursor if messages else after)


def _located(store: Store, reader: "Reader", reached: int, cursor: Cursor) -> Cursor:
    """With its entry's mark. A cursor of another history would silently skip messages."""
    mark = reader.mark(cursor.position) if cursor.position <= reached else None
    if mark is None:
        # The tables may only be behind, which a role that can read the journal can tell.
        with suppress(StoreUnavailable):
            if cursor.position <= (reached := store.journal.position()):
                mark = mark_of(store.journal.entry(cursor.position))
    if mark is None:
        raise LostCursor(cursor, f"is past this store's last entry, {reached}")
    # Only a store that began before marks can have issued, and lost, a cursor without one.
    is_typed = not cursor.mark and (cursor.number == LAST_IN_ENTRY or reader.mark(1))
    if cursor.mark != mark and not is_typed:
        raise LostCursor(cursor, f"is of another entry {cursor.position} than this store has")
    return cursor._replace(mark=mark)


def catch_up(store: Store) -> None:
    # A subscriber that may not write leaves this to the operators' commands.
    with suppress(StoreUnavailable, UpgradeDue):
        store.catch_up()


def unknown_indices(store: Store, topic: Topic) -> list[str]:
    """Of the indices that it filters by, those that the feed has never announced."""
    if not topic.codes:
        return []
    catch_up(store)
    with store.tables.reading() as reader:
        return sorted(topic.codes - reader.announced(topic.codes)) if reader.checkpoint else []


def backlog(store: Store, topic: Topic, after: Cursor) -> Iterator[Page]:
    """The last page is empty."""
    catch_up(store)
    while True:
        found = page(store, topic, after)
        yield found
        if not found.messages:
            return
        after = found.cursor


def follow(store: Store, topic: Topic, after: Cursor, warn: Warn) -> Iterator[Page]:
    """Never ends. It outlasts the database's restarts, and carries on from its last message."""
    is_away = False
    while True:
        try:
            for found in backlog(store, topic, after):
                after = found.cursor
                yield found
            is_away = False
        except StoreUnavailable as failure:
            if not is_away:
                warn(Caution("store-unavailable", f"{failure}; waiting for it"))
            is_away = True
        store.tables.wait(1)
