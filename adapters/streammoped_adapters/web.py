"""Runs the HTTP servers of the metrics and of the screen."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from streammoped.errors import InputError


def parse_address(address: str) -> tuple[str, int]:
    """Return the host and port of ``HOST:PORT``. A port alone means the loopback address."""
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"{address!r} is not an address; give HOST:PORT, such as 127.0.0.1:9100")
    return host.strip("[]") or "127.0.0.1", int(port)


@asynccontextmanager
async def serve(app: web.Application, address: str) -> AsyncIterator[str]:
    """Serve the application and yield its URL. Requests are not logged, since one may carry a token."""
    host, port = parse_address(address)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot listen on {address}: {cause}; choose another address or port") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
