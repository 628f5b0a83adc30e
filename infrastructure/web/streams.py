"""The feed over HTTP, in pages and as server-sent events.

Each subscriber pulls a page at a time from the feed table. A slow one therefore holds one page,
and holds up no one.
"""

import asyncio
import json
import threading
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response
from sse_starlette import EventSourceResponse, ServerSentEvent
from starlette.concurrency import run_in_threadpool

from domain.errors import NotFound, Refusal
from infrastructure import subscription
from infrastructure.address import StoreUnavailable
from infrastructure.formats.results import harmless_json, to_json
from infrastructure.store import Store
from infrastructure.subscription import Page, Topic
from infrastructure.tables.reader import Unreadable
from infrastructure.web import schemas
from infrastructure.web.api import PROBLEMS, as_json
from infrastructure.web.parameters import STRICT, KnownAt, Limit, TheStore
from projections.tables.feed import Cursor

MOST_SUBSCRIBERS = 2000
_STREAM_PAGE = 200
_STALLED_SECONDS = 60

router = APIRouter(prefix="/api/feed", responses=PROBLEMS, dependencies=STRICT)
Codes = Annotated[list[str] | None, Query(alias="index", max_length=100)]


class Hub:
    """One thread watches the store and wakes every subscriber."""

    def __init__(self, store: Store):
        self.store, self.subscribers, self.sent = store, 0, 0
        self._changed = asyncio.Event()
        self._reads: dict[tuple[Topic, Cursor], asyncio.Task[Page]] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(
            target=self._watch, args=[asyncio.get_running_loop()], daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=2)

    def _watch(self, loop: asyncio.AbstractEventLoop) -> None:
        seen = None
        while not self._stopping.is_set():
            with suppress(Refusal):
                self.store.catch_up()
            try:
                now = self.store.checkpoint()
            except Refusal:
                now = None
            if now != seen:
                seen = now
                loop.call_soon_threadsafe(self._wake)
            self.store.tables.wait(0.5)

    def _wake(self) -> None:
        changed = self._changed
        self._changed = asyncio.Event()
        self._reads = {}
        changed.set()

    async def messages(self, topic: Topic, after: Cursor) -> AsyncIterator[ServerSentEvent]:
        self.subscribers += 1
        try:
            while True:
                changed = self._changed
                try:
                    page = await self._page(topic, after)
                except StoreUnavailable:
                    await asyncio.sleep(0.5)
                    continue
                except Refusal as refusal:
                    yield ServerSentEvent(to_json({"error": str(refusal)}), event="error")
                    return
                for message in page.messages:
                    yield ServerSentEvent(harmless_json(message.body), id=str(message.cursor))
                    self.sent = self.sent + 1
                after = page.cursor
                if len(page.messages) < _STREAM_PAGE:
                    await changed.wait()
        finally:
            self.subscribers -= 1

    async def _page(self, topic: Topic, after: Cursor) -> Page:
        """Subscribers that wake together at one cursor share one read."""
        reads = self._reads
        key = (topic, after)
        if key not in reads:
            reads[key] = asyncio.create_task(
                run_in_threadpool(subscription.page, self.store, topic, after, _STREAM_PAGE)
            )
            reads[key].add_done_callback(lambda _: reads.pop(key))
        return await asyncio.shield(reads[key])


def _first_page(store: Store, topic: Topic, after: Cursor, limit: int) -> Page:
    subscription.catch_up(store)
    page = subscription.page(store, topic, after, limit)
    if unknown := subscription.unknown_indices(store, topic):
        raise NotFound(f"the store has no index {', '.join(unknown)}")
    return page


@router.get("/{projection}", response_model=schemas.FeedPage)
def read_feed(
    store: TheStore,
    projection: str,
    after: str | None = None,
    codes: Codes = None,
    published: bool = False,
    known_at: KnownAt = None,
    limit: Limit = 1000,
) -> Response:
    """A projection's changes after a cursor."""
    topic = Topic.named(projection, codes or (), published=published)
    cursor = Cursor.parse(after)
    position = store.position(known_at)
    page = _first_page(store, topic, cursor, limit)
    known = [message for message in page.messages if message.cursor.position <= position]
    try:
        items = [json.loads(message.body) for message in known]
    except ValueError:
        raise Unreadable("feed") from None
    last = known[-1].cursor if known else cursor if page.messages else page.cursor
    return as_json({"cursor": str(last), "items": items})


@router.get(
    "/{projection}/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_feed(
    request: Request,
    store: TheStore,
    projection: str,
    after: str | None = None,
    codes: Codes = None,
    published: bool = False,
    last_event_id: Annotated[str | None, Header()] = None,
) -> Response:
    """The same changes as server-sent events, without end. `Last-Event-ID` outranks `after`."""
    hub: Hub = request.app.state.hub
    topic = Topic.named(projection, codes or (), published=published)
    cursor = Cursor.parse(last_event_id or after)
    cursor = (await run_in_threadpool(_first_page, store, topic, cursor, 0)).cursor
    if hub.subscribers >= MOST_SUBSCRIBERS:
        raise HTTPException(
            503, f"this server has its {MOST_SUBSCRIBERS} subscribers; start another"
        )
    return EventSourceResponse(hub.messages(topic, cursor), send_timeout=_STALLED_SECONDS)
