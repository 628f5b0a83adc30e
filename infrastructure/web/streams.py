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

from domain.entries import canonical
from domain.errors import NotFound, Refusal
from domain.tokens import entitlement
from infrastructure import subscription
from infrastructure.address import StoreUnavailable
from infrastructure.formats.results import harmless_json, to_json
from infrastructure.store import Store
from infrastructure.subscription import Page, Topic
from infrastructure.tables.reader import Unreadable
from infrastructure.web import schemas
from infrastructure.web.api import PROBLEMS, as_csv, as_json
from infrastructure.web.audience import FORBIDDEN, Audience, TheAudience
from infrastructure.web.parameters import STRICT, Format, KnownAt, Limit, TheStore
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

    async def messages(
        self, topic: Topic, after: Cursor, audience: Audience
    ) -> AsyncIterator[ServerSentEvent]:
        self.subscribers += 1
        try:
            while True:
                changed = self._changed
                try:
                    page = await self._page(topic, after)
                    if audience.is_client:
                        page = await run_in_threadpool(_for_client, self.store, audience, page)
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


def _topic(audience: Audience, projection: str, codes: list[str] | None, published: bool) -> Topic:
    topic = Topic.named(projection, codes or (), published=published)
    if audience.codes is None:
        return topic
    if topic.projection not in ("levels", "published", "notices", "launches"):
        raise HTTPException(403, FORBIDDEN)
    if others := topic.codes - audience.codes:
        raise NotFound(f"this token has no index {', '.join(sorted(others))}")
    name = "published" if topic.projection == "levels" else topic.projection
    return Topic(name, topic.codes or audience.codes)


def _for_client(store: Store, audience: Audience, page: Page) -> Page:
    """Without the operators' reasons, and only while the token stands."""
    if entitlement(store.book(), audience.token) is None:
        raise Refusal("the token has been revoked")

    def public(body: str) -> str:
        fields = json.loads(body)
        if "cause" in fields:
            fields["cause"]["reason"] = None
        return canonical(fields).decode()

    return page._replace(messages=[m._replace(body=public(m.body)) for m in page.messages])


def _first_page(store: Store, topic: Topic, after: Cursor, limit: int) -> Page:
    subscription.catch_up(store)
    page = subscription.page(store, topic, after, limit)
    if unknown := subscription.unknown_indices(store, topic):
        raise NotFound(f"the store has no index {', '.join(unknown)}")
    return page


@router.get("/{projection}", response_model=schemas.FeedPage)
def read_feed(
    request: Request,
    store: TheStore,
    audience: TheAudience,
    projection: str,
    after: str | None = None,
    codes: Codes = None,
    published: bool = False,
    known_at: KnownAt = None,
    limit: Limit = 1000,
    form: Format = "json",
) -> Response:
    """A projection's changes after a cursor."""
    topic = _topic(audience, projection, codes, published)
    cursor = Cursor.parse(after)
    position = store.position(known_at)
    page = _first_page(store, topic, cursor, limit)
    if form == "csv" and "limit" not in request.query_params:
        for more in subscription.backlog(store, topic, page.cursor):
            page.messages.extend(more.messages)
    if audience.is_client:
        page = _for_client(store, audience, page)
    known = [message for message in page.messages if message.cursor.position <= position]
    try:
        items = [json.loads(message.body) for message in known]
    except ValueError:
        raise Unreadable("feed") from None
    if form == "csv":
        return as_csv(items, ["cursor"], position)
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
    audience: TheAudience,
    projection: str,
    after: str | None = None,
    codes: Codes = None,
    published: bool = False,
    last_event_id: Annotated[str | None, Header()] = None,
) -> Response:
    """The same changes as server-sent events, without end. `Last-Event-ID` outranks `after`."""
    hub: Hub = request.app.state.hub
    topic = _topic(audience, projection, codes, published)
    cursor = Cursor.parse(last_event_id or after)
    cursor = (await run_in_threadpool(_first_page, store, topic, cursor, 0)).cursor
    if hub.subscribers >= MOST_SUBSCRIBERS:
        raise HTTPException(
            503, f"this server has its {MOST_SUBSCRIBERS} subscribers; start another"
        )
    return EventSourceResponse(hub.messages(topic, cursor, audience), send_timeout=_STALLED_SECONDS)
