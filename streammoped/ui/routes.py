"""The screen's HTTP routes, and the role that each one needs."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from ..errors import InputError, printable
from ..review.api import EXPORT_ROUTES, VIEW_ROUTES, WRITE_ROUTES
from ..threads import on_thread
from .access.control import AccessControl, Identity
from .access.origins import is_from_another_site, is_from_own_page
from .access.users import TOKEN_USER, Role
from .view import UnconfirmedRequest, View

_STATIC = Path(__file__).parent / "static"
#: The most requests that may be in progress for one route of one bed.
_MAX_PENDING_REVIEWS, _MAX_PENDING_ACTIONS = 8, 64
#: An action first waits this long, so that the server notices if its sender has already hung up.
_HANG_UP_SECONDS = 0.02
#: The page asks for a new login this long before the present one ends.
_LOGIN_NOTICE_SECONDS = 600
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_ACTION_ROLES = dict.fromkeys(("acknowledge", "rebaseline", "new-patient", "skip"), Role.OPERATOR)
_ACTION_ROLES["silence"] = Role.VIEWER  # It affects only that user's own screen.

_UserHandler = Callable[[web.Request, Identity], Awaitable[web.StreamResponse]]


class ScreenRoutes:
    """The screen's web application. ``views`` returns the beds. Every route is served at / and under ``prefix``."""

    def __init__(self, views: Callable[[], Mapping[str, View]], access: AccessControl, prefix: str) -> None:
        self._views, self._access = views, access
        self._pending = Counter[tuple[str, str]]()
        self._files = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.is_file()}
        self.app = web.Application(middlewares=[self._guard], client_max_size=4096)
        for root in {"", prefix := prefix.rstrip("/")}:
            self.app.add_routes(web.route(method, root + path, handler) for method, path, handler in self._table())
        if prefix:
            self.app.router.add_get(prefix, _add_slash)

    def _table(self) -> list[tuple[str, str, Handler]]:
        """Return each route's method, path and handler. Only those outside ``/api`` can be used with no login."""
        api: list[tuple[str, str, Role, _UserHandler]] = [
            ("GET", "user", Role.VIEWER, self._user),
            ("GET", "beds", Role.VIEWER, self._beds),
            ("GET", "bed", Role.VIEWER, self._bed),
            *(("GET", name, Role.VIEWER, partial(self._review, name)) for name in VIEW_ROUTES),
            *(("GET", name, Role.OPERATOR, partial(self._review, name)) for name in EXPORT_ROUTES),
            *(("POST", name, Role.OPERATOR, partial(self._review, name)) for name in WRITE_ROUTES),
            *(("POST", name, role, partial(self._act, name)) for name, role in _ACTION_ROLES.items()),
        ]
        return [
            ("GET", "/", self._page),
            ("GET", "/static/{name:.+}", self._static),
            ("POST", "/login", self._log_in),
            ("POST", "/logout", self._log_out),
            *((method, f"/api/{name}", partial(self._with_role, role, handler)) for method, name, role, handler in api),
        ]

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuse requests from other sites, turn errors into responses, and add the security headers."""
        try:
            if is_from_another_site(request) or (
                request.method == "POST" and request.content_type != "application/json"
            ):
                await self._identity(request)  # A missing login is the more useful answer.
                raise web.HTTPForbidden(text="Only the screen's own page may do that. A program must post JSON.")
            response = await handler(request)
        except InputError as error:
            response = web.Response(
                status=504 if isinstance(error, UnconfirmedRequest) else 400, text=printable(str(error))
            )
        except web.HTTPException as refusal:
            refusal.headers.update(_HEADERS)
            raise
        response.headers.update(_HEADERS)
        self._access.remember_token(request, response)
        return response

    async def _identity(self, request: web.Request) -> Identity:
        if identity := await self._access.identify(request):
            return identity
        if not self._access.has_users:
            raise web.HTTPUnauthorized(text="This screen needs its token: open /?token=YOUR_TOKEN")
        raise web.HTTPUnauthorized(text="You are not logged in.", headers=_login_headers(request))

    async def _with_role(self, role: Role, handler: _UserHandler, request: web.Request) -> web.StreamResponse:
        identity = await self._identity(request)
        if role is Role.OPERATOR and identity.role is not Role.OPERATOR:
            raise web.HTTPForbidden(text="Only an operator may do that, and you are logged in as a viewer.")
        return await handler(request, identity)

    async def _page(self, request: web.Request) -> web.StreamResponse:
        """Return the page. It holds no data, and has the login form, so it is also the body of the 401 response."""
        if not self._access.has_users:
            await self._identity(request)
        elif not await self._access.identify(request):
            page = await on_thread(self._files["index.html"].read_bytes)
            return web.Response(status=401, body=page, content_type="text/html", headers=_login_headers(request))
        return web.FileResponse(self._files["index.html"])

    async def _static(self, request: web.Request) -> web.StreamResponse:
        if not self._access.has_users:  # The login form needs the scripts.
            await self._identity(request)
        if not (path := self._files.get(request.match_info["name"])):
            raise web.HTTPNotFound
        return web.FileResponse(path)

    async def _log_in(self, request: web.Request) -> web.StreamResponse:
        if not self._access.has_users:
            raise web.HTTPNotFound(text="This screen has no users.")
        values, response = await _json_body(request), _json({})
        name, password = values.get("name"), values.get("password")
        if not (isinstance(name, str) and isinstance(password, str)):
            raise InputError("give a name and a password")
        if not await self._access.log_in(request, name, password, response):
            raise web.HTTPUnauthorized(text="The name or the password is wrong.")
        return response

    async def _log_out(self, request: web.Request) -> web.StreamResponse:
        await self._access.log_out(request, response := _json({}))
        return response

    async def _user(self, request: web.Request, identity: Identity) -> web.StreamResponse:
        seconds_left = identity.expires and identity.expires - time.time()
        notice_seconds = min(_LOGIN_NOTICE_SECONDS, self._access.sessions.seconds / 2)
        return _json(
            {
                "name": identity.name,
                "role": identity.role.value,
                "can_log_out": self._access.has_users and bool(identity.expires or identity.name == TOKEN_USER),
                "ends_in": seconds_left if seconds_left and seconds_left < notice_seconds else None,
            }
        )

    def _view(self, request: web.Request) -> View:
        if not (view := self._views().get(request.query.get("bed", ""))):
            raise web.HTTPNotFound(text="There is no such bed.")
        return view

    async def _beds(self, request: web.Request, _: Identity) -> web.StreamResponse:
        return _json([view.summary() for view in list(self._views().values())])

    async def _bed(self, request: web.Request, _: Identity) -> web.StreamResponse:
        return _json(await asyncio.to_thread(self._view(request).frame))

    async def _act(self, action: str, request: web.Request, identity: Identity) -> web.StreamResponse:
        view, alarm = self._view(request), request.query.get("alarm", "")
        await self._run(request, action, partial(view.request, action, alarm, identity.name))
        return _json({})

    async def _review(self, route: str, request: web.Request, identity: Identity) -> web.StreamResponse:
        view = self._view(request)
        values = await _json_body(request) if request.method == "POST" else dict(request.query)
        response = await self._run(request, route, partial(view.review, route, values, identity.name))
        if not isinstance(response, bytes):
            return _json(response)
        return web.Response(body=response, headers={"Content-Disposition": "attachment"})

    async def _run(self, request: web.Request, route: str, call: Callable[[], Any]) -> Any:
        """Run a bed's call on its own thread, so that a hung disk or worker blocks nothing else on the screen."""
        if request.method == "POST":
            # If this process was paused, the sender may have given up long ago, and told its user so.
            await asyncio.sleep(_HANG_UP_SECONDS)
            if not request.transport or request.transport.is_closing():
                raise web.HTTPRequestTimeout
        key = (request.query["bed"], route)
        if self._pending[key] >= (_MAX_PENDING_ACTIONS if route in _ACTION_ROLES else _MAX_PENDING_REVIEWS):
            raise web.HTTPServiceUnavailable(text="The monitor is still busy with earlier requests.")
        self._pending[key] += 1
        responding = on_thread(call)
        responding.add_done_callback(lambda _: self._pending.subtract([key]))
        return await asyncio.shield(responding)


def _login_headers(request: web.Request) -> dict[str, str]:
    """Offer HTTP Basic to a program. A browser would open a dialog, which blocks the page and its alarms."""
    if is_from_own_page(request) or "text/html" in request.headers.get("Accept", ""):
        return {"WWW-Authenticate": "Form"}
    return {"WWW-Authenticate": 'Basic realm="streammoped", charset="UTF-8"'}


async def _add_slash(request: web.Request) -> web.StreamResponse:
    """Redirect /PREFIX to /PREFIX/, from which the page's relative links start."""
    raise web.HTTPFound(f"{request.url.name}/?{request.rel_url.raw_query_string}".rstrip("?"))


async def _json_body(request: web.Request) -> dict[str, Any]:
    try:
        values = orjson.loads(await request.read())
    except orjson.JSONDecodeError:
        values = None
    if not isinstance(values, dict):
        raise InputError("the request is not a JSON object")
    return values


def _json(value: Any) -> web.Response:
    return web.Response(body=orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY), content_type="application/json")
