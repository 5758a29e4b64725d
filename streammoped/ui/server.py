"""The screen's web server."""

import asyncio
import logging
import threading
from concurrent.futures import Future
from typing import Self

from streammoped_adapters.web import is_loopback, parse_address, serve

from ..errors import InputError
from .access.control import AccessControl
from .access.tls import ServerCertificate
from .options import ScreenOptions
from .routes import ScreenRoutes
from .view import View

log = logging.getLogger(__name__)


class Screen:
    """A context manager that serves the screen on its own thread. Its owner may change ``views`` at any time.

    Logins are kept in the folder ``state``, if there is one.
    """

    def __init__(self, options: ScreenOptions, state: str | None = None) -> None:
        self.views: dict[str, View] = {}
        self._address, self._access = options.ui or "", AccessControl(options, state)
        self._certificate = ServerCertificate(options.ui_cert, options.ui_key) if options.ui_cert else None
        if self._access.is_open and options.ui_trusted_proxy:
            raise InputError("behind a proxy the screen needs users or a token; give --ui-users FILE")
        if not is_loopback(parse_address(self._address)[0]):
            if self._access.is_open:
                remedy = "give --ui-users FILE, or set STREAMMOPED_UI_TOKEN, or give --ui-token-file"
                raise InputError(f"the screen needs a token or users on a non-loopback address; {remedy}")
            if not (self._certificate or options.ui_trusted_proxy):
                log.warning("the screen is not encrypted; give --ui-cert and --ui-key, or put a TLS proxy in front")
        self._routes = ScreenRoutes(lambda: self.views, self._access, options.ui_prefix or "")
        self._started: Future[str] = Future()
        self._stopped: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="streammoped-ui", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self.url = self._started.result()
        needs_token = self._access.has_token and not self._access.has_users
        log.info("the screen is at %s/%s", self.url, "?token=YOUR_TOKEN" if needs_token else "")
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set_result(None)
        self._thread.join(5)

    async def _serve(self) -> None:
        certificate = self._certificate
        renewing = asyncio.create_task(certificate.keep_current()) if certificate else None
        try:
            await self._access.sessions.load()
            async with serve(self._routes.app, self._address, certificate.context if certificate else None) as url:
                self._started.set_result(url)
                await asyncio.wrap_future(self._stopped)
        except Exception as error:
            self._started.set_exception(error)
        finally:
            if renewing:
                renewing.cancel()
