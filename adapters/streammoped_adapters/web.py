"""Runs the HTTP servers of the metrics and of the screen."""

import ipaddress
import logging
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from streammoped.errors import InputError


def _should_log(record: logging.LogRecord) -> bool:
    """Whether to log a failed request. aiohttp would quote a malformed one, which may hold a token or a password."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


log = logging.getLogger(__name__)
log.addFilter(_should_log)


def parse_address(address: str) -> tuple[str, int]:
    """Return the host and port of ``HOST:PORT``. A port alone means the loopback address."""
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"{address!r} is not an address; give HOST:PORT, such as 127.0.0.1:9100")
    return host.strip("[]") or "127.0.0.1", int(port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@asynccontextmanager
async def serve(app: web.Application, address: str, tls: ssl.SSLContext | None = None) -> AsyncIterator[str]:
    """Serve the application and yield its URL. Requests are not logged, since one may carry a token."""
    host, port = parse_address(address)
    runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port, ssl_context=tls).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot listen on {address}: {cause}; choose another address or port") from None
        yield f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
