"""A connection, and the questions that it can ask."""

import os
import time
import warnings
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx
from httpx_sse import connect_sse

from indexledger.errors import LedgerError
from indexledger.private import PrivateServer
from indexledger.rows import Index, Level, Message, Notice, Portfolio, Price, R, Rows, Weight

Day = date | str | None
Moment = int | datetime | str | None
_PAGE = 5000
_LONGEST_PAUSE = 10
# The server pings a quiet stream every 15 seconds.
_SILENCE = 60


def connect(where: str | os.PathLike[str], token: str | None = None) -> "Ledger":
    """To a server's http(s) address, or to a store, for which it starts a private server."""
    where = os.fspath(where)
    if where.lower().startswith(("http://", "https://")):
        return Ledger(where, token)
    if token:
        raise LedgerError("a token goes with a server's address, not with a store")
    server = PrivateServer(where)
    return Ledger(server.address, server.token, server)


def _query(asked: dict[str, Any]) -> dict[str, Any]:
    def plain(name: str, value: Any) -> Any:
        if isinstance(value, datetime) and name != "known_at":
            value = value.date()
        return value.isoformat() if isinstance(value, date) else value

    names = {"start": "from", "end": "to"}
    return {names.get(name, name): plain(name, v) for name, v in asked.items() if v is not None}


def _require_success(response: httpx.Response) -> None:
    if not response.is_success:
        try:
            response.read()
            words = response.json()["error"]
        except (ValueError, KeyError, TypeError):
            words = f"the server answered {response.status_code} {response.reason_phrase}"
        raise LedgerError(words, response.status_code)


def _of(code: str, what: str) -> str:
    return f"/api/indices/{quote(code, safe='')}/{what}"


class Ledger:
    def __init__(self, address: str, token: str | None = None, server: PrivateServer | None = None):
        self._server = server
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(600, connect=10),
            # No proxy can reach this machine's loopback.
            trust_env=httpx.URL(address).host not in ("127.0.0.1", "localhost", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()
        if self._server:
            self._server.stop()

    def indices(self, *, known_at: Moment = None) -> Rows[Index]:
        return self._rows(Index, "/api/indices", known_at=known_at)

    def levels(
        self,
        code: str,
        start: Day = None,
        end: Day = None,
        *,
        as_published: bool = False,
        known_at: Moment = None,
    ) -> Rows[Level]:
        return self._rows(
            Level,
            _of(code, "levels"),
            start=start,
            end=end,
            as_published=as_published,
            known_at=known_at,
        )

    def portfolio(
        self,
        code: str,
        on: Day = None,
        *,
        at: Literal["open", "close"] = "close",
        known_at: Moment = None,
    ) -> Portfolio:
        return Portfolio.model_validate(
            self._get(_of(code, "portfolio"), on=on, at=at, known_at=known_at)
        )

    def weights(
        self,
        code: str,
        start: Day = None,
        end: Day = None,
        *,
        as_published: bool = False,
        known_at: Moment = None,
    ) -> Rows[Weight]:
        return self._rows(
            Weight,
            _of(code, "weights"),
            start=start,
            end=end,
            as_published=as_published,
            known_at=known_at,
        )

    def prices(
        self,
        tickers: str | Sequence[str],
        start: Day = None,
        end: Day = None,
        *,
        known_at: Moment = None,
    ) -> Rows[Price]:
        return self._rows(
            Price, "/api/prices", ticker=tickers, start=start, end=end, known_at=known_at
        )

    def notices(
        self, code: str, on: Day = None, *, days: int | None = None, known_at: Moment = None
    ) -> Rows[Notice]:
        return self._rows(Notice, _of(code, "notices"), on=on, days=days, known_at=known_at)

    def subscribe(
        self,
        projection: str,
        after: str | int | None = None,
        *,
        follow: bool = False,
        index: str | Sequence[str] | None = None,
        published: bool = False,
    ) -> Iterator[Message]:
        """With `follow` it never ends: it outlasts the server, and resumes where it was."""
        path, asked = (
            f"/api/feed/{quote(projection, safe='')}",
            {"index": index, "published": published},
        )
        pause = 0.1
        while True:
            try:
                for message in (self._stream if follow else self._backlog)(path, after, asked):
                    after, pause = message.cursor, 0.1
                    yield message
                if not follow:
                    return
            except LedgerError as error:
                is_passing = error.status in (502, 503, 504) or (
                    error.status is None and not self._server
                )
                if not (follow and is_passing):
                    raise
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _backlog(self, path: str, after: object, asked: dict[str, Any]) -> Iterator[Message]:
        while (page := self._get(path, after=after, limit=_PAGE, **asked))["items"]:
            yield from map(Message.model_validate, page["items"])
            after = page["cursor"]

    def _stream(self, path: str, after: object, asked: dict[str, Any]) -> Iterator[Message]:
        query = _query(asked | {"after": after})
        try:
            with connect_sse(
                self._http, "GET", f"{path}/stream", params=query, timeout=_SILENCE
            ) as source:
                _require_success(source.response)
                for event in source.iter_sse():
                    if event.event == "error":
                        raise LedgerError(event.json()["error"], 400)
                    if event.data:
                        yield Message.model_validate_json(event.data)
        except httpx.TransportError as error:
            raise LedgerError(f"the stream broke: {error}") from error

    def _get(self, path: str, **asked: Any) -> Any:
        try:
            response = self._http.get(path, params=_query(asked))
        except httpx.TransportError as error:
            raise LedgerError(f"the server did not answer: {error}") from error
        _require_success(response)
        return response.json()

    def _rows(self, kind: type[R], path: str, **asked: Any) -> Rows[R]:
        page = self._get(path, limit=_PAGE, **asked)
        items, asked["known_at"] = page["items"], page["position"]
        while page["next"]:
            page = self._get(path, limit=_PAGE, offset=len(items), **asked)
            items += page["items"]
        if halt := page.get("halt"):
            warnings.warn(f"the series ends early: {halt}", stacklevel=3)
        return Rows(kind, map(kind.model_validate, items), page["position"], halt)
