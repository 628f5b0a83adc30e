"""The application, and the process that serves it."""

import logging
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from datetime import date
from importlib.metadata import version

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from domain.errors import NotFound, Refusal, in_words
from infrastructure.address import StoreUnavailable
from infrastructure.journal.chain import Broken
from infrastructure.journal.journal import Damaged
from infrastructure.store import Diverged, Store, UpgradeDue
from infrastructure.web import api, performance, streams, views
from infrastructure.web.audience import Audience, TheAudience, admit
from infrastructure.web.guard import Guard, is_loopback
from projections.index.state import Halt
from projections.reports.overview import health

_UNWELL = (StoreUnavailable, Diverged, Broken, Damaged, UpgradeDue)
_STATUSES = ((NotFound, 404), (Halt, 409), (_UNWELL, 503))


def application(store: Store, token: str | None = None) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.hub = streams.Hub(store)
        yield
        app.state.hub.stop()

    # The interactive documentation pages are off because they load scripts from other hosts.
    app = FastAPI(
        title="indexledger",
        version=version("indexledger"),
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        dependencies=[Depends(admit)],
    )
    app.state.store = store
    for router in (api.router, streams.router, views.router, performance.router):
        app.include_router(router)
    for kind in (Refusal, ValidationError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _problem)
    app.add_middleware(Guard, store=store, token=token, count=_add_monitoring(app, store))
    return app


def _problem(request: Request, error: Exception) -> Response:
    status = next((code for kind, code in _STATUSES if isinstance(error, kind)), 400)
    words = str(error)
    if isinstance(error, HTTPException):
        status, words = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        words = "; ".join(f"{detail['loc'][-1]}: {detail['msg']}" for detail in error.errors())
    elif isinstance(error, ValidationError):
        words = in_words(error)
    elif isinstance(error, StoreUnavailable) or f"at {request.app.state.store.address} " in words:
        # The cause may name the database's host and role, which are no client's business.
        logging.getLogger("uvicorn.error").warning(words)
        status, words = 503, "the store is unavailable; the server's log has the cause"
    if request.url.path.startswith(("/api", "/health", "/metrics")):
        return api.as_json({"error": words}, status)
    return views.problem_page(request, words, status)


class _Evenings(Collector):
    def __init__(self, store: Store, audience: Audience):
        self.store, self.codes = store, audience.codes

    def collect(self) -> Iterator[GaugeMetricFamily]:
        found = health(self.store.book())
        days = GaugeMetricFamily(
            "indexledger_last_published_day", "Its midnight in UTC, in seconds", labels=["index"]
        )
        for code, day in found.published_through.items():
            if self.codes is None or code in self.codes:
                days.add_metric([code], (day - date(1970, 1, 1)).total_seconds())
        yield days
        if self.codes is not None:
            return
        for name, meaning, count in (
            ("held_indices", "With prices for a day that is not published", len(found.held)),
            ("open_proposals", "Awaiting a second person", found.open_proposals),
            ("overdue_reviews", "Cycles that began with no rebalance", len(found.overdue)),
        ):
            yield GaugeMetricFamily(f"indexledger_{name}", meaning, count)


def _add_monitoring(app: FastAPI, store: Store) -> Callable[[int], None]:
    registry = CollectorRegistry()
    responses = Counter(
        "indexledger_http_responses", "Answers given", ["status"], registry=registry
    )

    def progress() -> tuple[int, int]:
        checkpoint = store.checkpoint()
        position = store.journal.position()
        return position, position - (checkpoint.position if checkpoint else 0)

    gauges: dict[str, tuple[str, Callable[[], float]]] = {
        "journal_position": ("The last entry", lambda: progress()[0]),
        "projection_lag": ("Entries that the read tables are behind", lambda: progress()[1]),
        "subscribers": ("Open event streams", lambda: app.state.hub.subscribers),
        "messages_sent": ("Feed messages streamed since the start", lambda: app.state.hub.sent),
    }
    for name, (meaning, measure) in gauges.items():
        Gauge(f"indexledger_{name}", meaning, registry=registry).set_function(measure)
    registry.register(_Evenings(store, Audience()))

    @app.get("/health", name="health")
    def liveness() -> dict[str, int | str]:
        """503 when the store does not answer, or has lost an entry."""
        if checkpoint := store.checkpoint():
            store.require_in_journal(checkpoint)
        position, lag = progress()
        return {"status": "ok", "position": position, "lag": lag}

    @app.get("/metrics", response_class=Response)
    def metrics(audience: TheAudience) -> Response:
        """For Prometheus."""
        shown = _Evenings(store, audience) if audience.is_client else registry
        return Response(generate_latest(shown), media_type=CONTENT_TYPE_LATEST)

    return lambda status: responses.labels(status).inc()


def run(
    store: Store, host: str, port: int, token: str | None, announce: Callable[[str], None]
) -> None:
    if not token and not is_loopback(host):
        raise Refusal(
            f"{host} is not a loopback address, so it needs a token; set INDEXLEDGER_TOKEN"
        )
    store.journal.head()
    is_v6 = ":" in host
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if is_v6 else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise Refusal(
            f"cannot listen on {host}:{port}: {error.strerror}; try another --port"
        ) from None
    # Accepted connections inherit this. Without it a small message waits for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        application(store, token), log_level="warning", timeout_graceful_shutdown=2
    )
    announce(f"http://{f'[{host}]' if is_v6 else host}:{listener.getsockname()[1]}/")
    uvicorn.Server(config).run([listener])
