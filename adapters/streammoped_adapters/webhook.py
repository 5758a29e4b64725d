"""The sink for ``http://`` and ``https://``."""

import ipaddress
import os
import ssl
from contextlib import suppress
from urllib.request import getproxies_environment, proxy_bypass_environment  # type: ignore[attr-defined]

import aiohttp
from aiohttp.client import URL

from streammoped.errors import InputError
from streammoped.events import Event
from streammoped.plugins import Sink

from .network_errors import certificate_problem, connection_problem
from .web import is_loopback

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
        self._url, self._proxy = url, _proxy_for(URL(url))
        token = os.environ.get("STREAMMOPED_WEBHOOK_TOKEN")
        self._headers = {
            "Content-Type": "application/json",
            **({"Authorization": f"Bearer {token}"} if token else {}),
        }

    async def send(self, event: Event) -> None:
        headers = {**self._headers, "Idempotency-Key": event.id}
        try:
            async with aiohttp.request(
                "POST",
                self._url,
                data=event.to_json(),
                headers=headers,
                allow_redirects=False,
                timeout=_TIMEOUT,
                proxy=self._proxy,
            ) as reply:
                status = reply.status
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise ConnectionError(_describe(error, through_proxy=bool(self._proxy))) from None
        if not 200 <= status < 300:
            raise ConnectionError(
                f"{'it or the proxy' if self._proxy else 'it'} answered {status}{_advice_for(status)}"
            )


def _proxy_for(url: URL) -> URL | None:
    """Return the proxy that the environment names for this URL. This machine itself is always reached directly.

    aiohttp's own ``trust_env`` would also send the passwords in ~/.netrc.
    """
    host, proxies = url.host or "", getproxies_environment()
    for_all = proxies.get("all", "")
    proxy = proxies.get(url.scheme) or ("" if for_all.startswith("socks") else for_all)
    if not proxy or is_loopback(host) or _is_exempt(host, url.port, proxies):
        return None
    with suppress(ValueError):
        if (found := URL(proxy if "://" in proxy else f"http://{proxy}")).scheme in ("http", "https") and found.host:
            return found
    variable = f"{url.scheme.upper()}_PROXY" if proxies.get(url.scheme) else "ALL_PROXY"
    raise InputError(f"the proxy in {variable} cannot be used; write it as http://HOST:PORT")


def _is_exempt(host: str, port: int | None, proxies: dict[str, str]) -> bool:
    """Whether NO_PROXY lists the host: by its name, its domain, its address or its network."""
    for entry in proxies.get("no", "").split(","):
        with suppress(ValueError):
            if ipaddress.ip_address(host) in ipaddress.ip_network(entry.strip(), strict=False):
                return True
    return bool(proxy_bypass_environment(f"{host}:{port}", proxies))


def _describe(error: Exception, *, through_proxy: bool) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        if isinstance(cause := error.certificate_error, ssl.SSLCertVerificationError):
            return f"its certificate {certificate_problem(cause, 'name its authority in SSL_CERT_FILE')}"
    elif isinstance(error, aiohttp.ClientHttpProxyError):
        return f"the proxy answered {error.status}{_advice_for(error.status) if error.status == 407 else ''}"
    elif isinstance(error, aiohttp.ClientConnectorError):
        is_proxy = through_proxy and not isinstance(error, aiohttp.ClientSSLError)
        return f"{'cannot reach the proxy: ' if is_proxy else ''}{connection_problem(error.os_error, 'http')}"
    elif isinstance(error, TimeoutError):
        return f"it did not answer in {_TIMEOUT.total:g} s"
    return type(error).__name__


def _advice_for(status: int) -> str:
    if 300 <= status < 400:
        return "; redirects are not followed, so give the final URL"
    if status == 407:
        return "; put the proxy's user and password in its URL"
    return "; check the key in the URL, or STREAMMOPED_WEBHOOK_TOKEN" if status in (401, 403) else ""
