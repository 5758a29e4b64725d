"""The screen's web server."""

import asyncio
import hmac
import ipaddress
import logging
import os
import threading
from collections import Counter
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler
from streammoped_adapters.web import parse_address, serve

from ..errors import InputError, printable
from ..review.api import READ_ROUTES, WRITE_ROUTES
from ..threads import on_thread
from .options import ScreenOptions
from .view import View

_STATIC = Path(__file__).parent / "static"
_MIN_TOKEN_LENGTH = 16
#: The most review requests that may be in progress for one route of one bed.
_MAX_PENDING = 8
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

log = logging.getLogger(__name__)


class Screen:
    """A context manager that serves the screen on its own thread. Its owner may change ``views`` at any time."""

    def __init__(self, options: ScreenOptions) -> None:
        self.views: dict[str, View] = {}
        self._address, self._token = options.ui or "", _read_token(options.ui_token_file)
        if not self._token and not _is_loopback(parse_address(self._address)[0]):
            raise InputError(
                "the screen needs a token on a non-loopback address; set STREAMMOPED_UI_TOKEN, or give --ui-token-file"
            )
        self._pending = Counter[tuple[str, str]]()
        self._started: Future[str] = Future()
        self._stopped: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="streammoped-ui", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self.url = self._started.result()
        log.info("the screen is at %s/%s", self.url, "?token=YOUR_TOKEN" if self._token else "")
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set_result(None)
        self._thread.join(5)

    async def _serve(self) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                self._authorise(request)
                response = await handler(request)
            except InputError as error:
                response = web.Response(status=400, text=printable(str(error)))
            except web.HTTPException as refusal:
                refusal.headers.update(_HEADERS)
                raise
            response.headers.update(_HEADERS)
            if self._token and "token" in request.query:
                response.set_cookie("streammoped", self._token, httponly=True, samesite="Strict")
            return response

        app = web.Application(middlewares=[guard], client_max_size=4096)
        app.add_routes([web.get("/", _page), web.static("/static", _STATIC), web.get("/api/beds", self._beds)])
        app.router.add_get("/api/bed", self._bed)
        app.router.add_post("/api/{action:acknowledge|rebaseline|new-patient|skip}", self._act)
        app.router.add_get(f"/api/{{route:{'|'.join(READ_ROUTES)}}}", self._review)
        app.router.add_post(f"/api/{{route:{'|'.join(WRITE_ROUTES)}}}", self._review)
        try:
            async with serve(app, self._address) as url:
                self._started.set_result(url)
                await asyncio.wrap_future(self._stopped)
        except Exception as error:
            self._started.set_exception(error)

    def _authorise(self, request: web.Request) -> None:
        """Refuse a request that lacks the token, or that comes from another site.

        The Host check defeats DNS rebinding. Another site cannot forge Origin, or post JSON without a preflight.
        """
        if self._token:
            bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
            given = request.query.get("token") or bearer or request.cookies.get("streammoped", "")
            if not hmac.compare_digest(given.encode(errors="replace"), self._token.encode()):
                raise web.HTTPUnauthorized(text="This screen needs its token: open /?token=YOUR_TOKEN")
        elif not _is_loopback(request.url.host or ""):
            raise web.HTTPForbidden(text="Without a token this screen answers only to loopback addresses.")
        foreign = request.headers.get("Origin", f"://{request.host}").partition("://")[2] != request.host
        if foreign or (request.method == "POST" and request.content_type != "application/json"):
            raise web.HTTPForbidden(text="Only the screen's own page may do that.")

    def _view(self, request: web.Request) -> View:
        if not (view := self.views.get(request.query.get("bed", ""))):
            raise web.HTTPNotFound(text="There is no such bed.")
        return view

    async def _beds(self, request: web.Request) -> web.Response:
        return _json([view.summary() for view in list(self.views.values())])

    async def _bed(self, request: web.Request) -> web.Response:
        return _json(await asyncio.to_thread(self._view(request).frame))

    async def _act(self, request: web.Request) -> web.Response:
        action, alarm = request.match_info["action"], request.query.get("alarm", "")
        await asyncio.to_thread(self._view(request).request, action, alarm)
        return _json({})

    async def _review(self, request: web.Request) -> web.Response:
        """Answer a review request on its own thread, so that a hung disk blocks nothing else on the screen."""
        view, route = self._view(request), request.match_info["route"]
        try:
            values = orjson.loads(await request.read()) if request.method == "POST" else dict(request.query)
        except orjson.JSONDecodeError:
            values = None
        if not isinstance(values, dict):
            raise InputError("the request is not a JSON object")
        key = (request.query["bed"], route)
        if self._pending[key] >= _MAX_PENDING:
            raise web.HTTPServiceUnavailable(text="The monitor is still busy with earlier requests.")
        self._pending[key] += 1
        responding = on_thread(view.review, route, values)
        responding.add_done_callback(lambda _: self._pending.subtract([key]))
        response = await asyncio.shield(responding)
        if not isinstance(response, bytes):
            return _json(response)
        return web.Response(body=response, headers={"Content-Disposition": "attachment"})


async def _page(request: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


def _json(value: Any) -> web.Response:
    return web.Response(body=orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY), content_type="application/json")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _read_token(path: str | None) -> str:
    try:
        token = (
            Path(path).read_text(encoding="utf-8-sig").strip() if path else os.environ.get("STREAMMOPED_UI_TOKEN", "")
        )
    except (OSError, UnicodeError):
        raise InputError(f"cannot read the token file {path}; check the path") from None
    if (token or path) and len(token) < _MIN_TOKEN_LENGTH:
        raise InputError(f"the screen's token is too short; use {_MIN_TOKEN_LENGTH} characters or more")
    return token
