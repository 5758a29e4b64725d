"""Identifies the user of each request, and logs browsers in and out."""

import base64
import hashlib
import hmac
import logging
import os
import socket
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from aiohttp import web
from streammoped_adapters.tls_files import read_secret_file
from streammoped_adapters.web import is_loopback, parse_address

from ...errors import InputError, printable
from ...events import utc_now
from ...options import decode
from ...service.counters import BedCounters
from ..options import ScreenOptions
from .origins import TrustedProxies, is_https
from .passwords import PasswordChecker
from .sessions import Sessions
from .users import TOKEN_USER, Role, User, normalise_name, read_users
from .watched_files import WatchedFiles

_MIN_TOKEN_LENGTH = 16
#: Earlier releases kept the token in a cookie of exactly this name. Now it begins each cookie's name.
_COOKIE = "streammoped"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Identity:
    """The user who sent a request, and that user's role. The name is None on a screen that needs no login."""

    name: str | None
    role: Role
    #: The Unix time at which the login ends, if it was made with the login form.
    expires: float | None = None


class AccessControl:
    """The screen's authentication: by a trusted proxy's header, a login cookie, the token, or HTTP Basic."""

    def __init__(self, options: ScreenOptions, state: str | None) -> None:
        users_file, token_file = options.ui_users, options.ui_token_file
        self.has_users = bool(users_file)
        self._users = (
            WatchedFiles([users_file], partial(read_users, users_file))
            if users_file
            else WatchedFiles([], dict[str, User])
        )
        if users_file and not self._users.value:
            raise InputError(
                f"{users_file} has no users; add one with 'streammoped user {users_file} NAME --role operator'"
            )
        self._token = WatchedFiles([token_file] if token_file else [], partial(_read_token, token_file))
        self._proxies, self._user_header = TrustedProxies(options.ui_trusted_proxy), options.ui_user_header
        self._passwords = PasswordChecker()
        screen_id = _short_hash(f"{socket.gethostname()} {options.ui}")
        _, self._port = parse_address(options.ui or "")
        logins_file = Path(state, f"logins-{self._port}.json") if state and users_file else None
        self.sessions = Sessions(3600 * options.ui_login_hours, logins_file, screen_id)
        self._counters = BedCounters("screen")

    @property
    def has_token(self) -> bool:
        return bool(self._token.value)

    @property
    def is_open(self) -> bool:
        """Whether the screen needs no login, which is allowed only on a loopback address."""
        return not (self.has_users or self.has_token)

    @property
    def _session_cookie(self) -> str:
        return f"{_COOKIE}_login_{self.sessions.screen_id}"

    @property
    def _token_cookie(self) -> str:
        return f"{_COOKIE}_token_{self._port}_{_short_hash(self._token.value)}"

    async def identify(self, request: web.Request) -> Identity | None:
        """Return the request's user, or None if it shows no valid login."""
        if self.is_open:
            if not is_loopback(request.url.host or ""):
                raise web.HTTPForbidden(text="Without users or a token this screen answers only to loopback addresses.")
            return Identity(None, Role.OPERATOR)
        await self._users.refresh()
        await self._token.refresh()
        return (
            self._by_proxy(request)
            or self._by_session(request)
            or self._by_token(request)
            or await self._by_basic(request)
        )

    def _by_proxy(self, request: web.Request) -> Identity | None:
        if not (self._user_header and (names := request.headers.getall(self._user_header, ())) and any(names)):
            return None
        if not self._proxies.includes_sender(request):
            self._counters.warn(
                "proxy", f"ignored {self._user_header} from {request.remote}, which is no trusted proxy"
            )
            return None
        if len(names) > 1 or not (user := self._users.value.get(name := normalise_name(names[0]))):
            self._counters.warn("unlisted", f"failed login through the proxy for {', '.join(names)!r}: no such user")
            raise web.HTTPForbidden(text="You are signed in, but you are not a user of this screen.")
        return Identity(name, user.role)

    def _by_session(self, request: web.Request) -> Identity | None:
        users = self._users.value
        session = self.sessions.find(request.cookies.get(self._session_cookie, ""), users)
        return Identity(session.user, users[session.user].role, session.expires) if session else None

    def _by_token(self, request: web.Request) -> Identity | None:
        if not self.has_token:
            return None
        authorization, cookies = request.headers.get("Authorization", ""), request.cookies
        bearer = "" if authorization.lower().startswith("basic ") else authorization.removeprefix("Bearer ")
        sent = request.query.get("token") or bearer
        if self._is_token(sent or cookies.get(self._token_cookie) or cookies.get(_COOKIE, "")):
            return Identity(TOKEN_USER, Role.OPERATOR)
        if sent:
            self._counters.warn(
                "token", f"failed login from {self._proxies.client_address(request)} with a wrong token"
            )
        return None

    def _is_token(self, given: str) -> bool:
        return self.has_token and hmac.compare_digest(
            given.encode(errors="replace"), self._token.value.encode(errors="replace")
        )

    async def _by_basic(self, request: web.Request) -> Identity | None:
        if not (self.has_users and (credentials := _basic_credentials(request))):
            return None
        name, password = credentials
        user = await self._user_with_password(request, name, password, is_typed=False)
        return Identity(name, user.role) if user else None

    async def _user_with_password(
        self, request: web.Request, name: str, password: str, *, is_typed: bool
    ) -> User | None:
        user, address = self._users.value.get(name), self._proxies.client_address(request)
        return user if await self._passwords.is_correct(name, user, password, address, is_typed=is_typed) else None

    async def log_in(self, request: web.Request, name: str, password: str, response: web.StreamResponse) -> bool:
        """If the password is right, put the cookie of a new login in ``response``. A failure ends no earlier login."""
        await self._users.refresh()
        name = normalise_name(name.strip())
        if not (user := await self._user_with_password(request, name, password, is_typed=True)):
            return False
        cookie = await self.sessions.begin(name, user, replacing=request.cookies.get(self._session_cookie, ""))
        _set_cookie(request, response, self._session_cookie, cookie, max_age=int(self.sessions.seconds) + 1)
        self._forget_token(request, response)  # Otherwise the browser would fall back on the token when the login ends.
        log.info(printable(f"{utc_now()} user {name!r} logged in from {self._proxies.client_address(request)}"))
        return True

    async def log_out(self, request: web.Request, response: web.StreamResponse) -> None:
        if identity := self._by_session(request):
            log.info(
                printable(f"{utc_now()} user {identity.name!r} logged out from {self._proxies.client_address(request)}")
            )
        await self.sessions.end(request.cookies.get(self._session_cookie, ""))
        _set_cookie(request, response, self._session_cookie, "", max_age=0)
        self._forget_token(request, response)

    def _forget_token(self, request: web.Request, response: web.StreamResponse) -> None:
        for name in (self._token_cookie, _COOKIE):
            if self._is_token(request.cookies.get(name, "")):
                _set_cookie(request, response, name, "", max_age=0)

    def remember_token(self, request: web.Request, response: web.StreamResponse) -> None:
        """Put the token in a cookie if the request's URL has it, so that a browser needs it only once."""
        if self._is_token(request.query.get("token", "")) and not self._by_session(request):
            _set_cookie(request, response, self._token_cookie, self._token.value)


def _set_cookie(
    request: web.Request, response: web.StreamResponse, name: str, value: str, max_age: int | None = None
) -> None:
    """Set a cookie with no path. The browser then limits it to the screen's folder, whatever a proxy's prefix is."""
    response.set_cookie(
        name, value, max_age=max_age, path="", httponly=True, samesite="Strict", secure=is_https(request) or None
    )


def _basic_credentials(request: web.Request) -> tuple[str, str] | None:
    scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
    try:
        data = base64.b64decode(encoded.strip(), validate=True) if scheme.lower() == "basic" else b""
    except ValueError:
        return None
    try:
        text = data.decode()
    except UnicodeError:
        text = data.decode("latin-1")  # As the library "requests" sends it.
    name, colon, password = text.partition(":")
    return (normalise_name(name), password) if colon else None


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:10]


def _read_token(path: str | None) -> str:
    try:
        token = (
            decode(read_secret_file(path, "the token file")).strip()
            if path
            else os.environ.get("STREAMMOPED_UI_TOKEN", "")
        )
    except UnicodeError:
        raise InputError(f"cannot read the token file {path}: it is not text; save it as UTF-8") from None
    if (token or path) and len(token) < _MIN_TOKEN_LENGTH:
        raise InputError(f"the screen's token is too short; use {_MIN_TOKEN_LENGTH} characters or more")
    return token
