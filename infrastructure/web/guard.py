"""Who may ask, and the headers that every answer carries."""

import base64
import ipaddress
import secrets
from collections.abc import Callable

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from domain.errors import Refusal
from domain.tokens import PREFIX, entitlement
from infrastructure.store import Store
from infrastructure.web.audience import Audience

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self' data:; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class Guard:
    def __init__(self, app: ASGIApp, store: Store, token: str | None, count: Callable[[int], None]):
        self.app, self.store, self.token, self.count = app, store, token, count

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
                self.count(message["status"])
            await send(message)

        refusal = await self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self.app)(scope, receive, with_headers)

    async def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        presented, scope["audience"] = _presented(headers), Audience()
        if not self.token:
            # A page elsewhere could point its own name at loopback and read the answers.
            host = headers.get("host", "localhost")
            name = host if host.endswith("]") else host.rpartition(":")[0] or host
            if not is_loopback(name):
                problem = {"error": "without a token, this server answers only to a loopback name"}
                return JSONResponse(problem, 421)
        elif secrets.compare_digest(presented, self.token.encode()):
            return None
        if scope["path"] == "/health":
            return None
        if presented.startswith(PREFIX.encode()):
            try:
                codes = await run_in_threadpool(lambda: entitlement(self.store.book(), presented))
            except Refusal:
                return JSONResponse({"error": "the store is unavailable"}, 503)
            if codes is not None:
                scope["audience"] = Audience(codes, presented)
                return None
        elif not self.token:
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="indexledger"'}
        return JSONResponse(
            {"error": "send the token as a bearer token, or as the password"}, 401, challenge
        )


def _presented(headers: Headers) -> bytes:
    scheme, _, credential = headers.get("authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(credential).partition(b":")[2]
    except ValueError:
        return b""
    return credential.encode("latin-1") if scheme.lower() == "bearer" else b""
