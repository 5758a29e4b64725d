"""The sink for ``http://`` and ``https://``."""

import os

import aiohttp
from aiohttp.client import URL

from streammoped.errors import InputError
from streammoped.events import Event
from streammoped.plugins import Sink

_TIMEOUT = aiohttp.ClientTimeout(15)


class WebhookSink(Sink):
    """Posts each event as JSON. Any answer but 2xx is retried. Errors never quote the URL, which may hold a secret."""

    def __init__(self, url: str, stream: str) -> None:
        try:
            host = URL(url).host
        except ValueError:
            host = None
        if not host:
            raise InputError("the webhook's URL is malformed; write http://HOST:PORT/PATH")
        self._url = url
        token = os.environ.get("STREAMMOPED_WEBHOOK_TOKEN")
        self._headers = {
            "Content-Type": "application/json",
            **({"Authorization": f"Bearer {token}"} if token else {}),
        }

    async def send(self, event: Event) -> None:
        headers = {**self._headers, "Idempotency-Key": event.id}
        try:
            async with aiohttp.request(
                "POST", self._url, data=event.to_json(), headers=headers, allow_redirects=False, timeout=_TIMEOUT
            ) as reply:
                status = reply.status
        except (aiohttp.ClientError, ValueError) as error:
            raise ConnectionError(type(error).__name__) from None
        if not 200 <= status < 300:
            raise ConnectionError(f"it answered {status}")
