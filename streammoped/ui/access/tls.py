"""The screen's own TLS."""

import asyncio
import ssl
from functools import partial

from streammoped_adapters.tls_files import load_certificate

from .watched_files import WatchedFiles

_CHECK_SECONDS = 1.0


class ServerCertificate:
    """The screen's certificate. A renewed one is used for new connections, with no restart."""

    def __init__(self, cert: str, key: str | None) -> None:
        self._files = WatchedFiles([cert, key or cert], partial(_server_context, cert, key))
        #: The context to listen with. It hands each connection over to the newest one.
        self.context = self._files.value
        self.context.sni_callback = lambda connection, *_: setattr(connection, "context", self._files.value)

    async def keep_current(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            await self._files.refresh()


def _server_context(cert: str, key: str | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    load_certificate(context, cert, key)
    return context
