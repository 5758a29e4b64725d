"""Where a request comes from: which site's page, which proxy, and which client behind that proxy."""

from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from aiohttp import web


class TrustedProxies:
    """The addresses and networks whose forwarded headers are believed."""

    def __init__(self, networks: Sequence[str]) -> None:
        self._networks = [ip_network(network, strict=False) for network in networks]

    def includes_sender(self, request: web.Request) -> bool:
        return self._includes(_parse(request.remote or ""))

    def client_address(self, request: web.Request) -> str:
        """Return the nearest address on the request's way that is no trusted proxy. Any before it may be forged."""
        address = _parse(request.remote or "")
        forwarded = ",".join(request.headers.getall("X-Forwarded-For", ())).split(",")
        while forwarded and self._includes(address) and (earlier := _parse(forwarded.pop())):
            address = earlier
        return str(address or "an unknown address")

    def _includes(self, address: IPv4Address | IPv6Address | None) -> bool:
        return address is not None and any(address in network for network in self._networks)


def _parse(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text.strip().partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


def is_from_own_page(request: web.Request) -> bool:
    """Whether the screen's own script sent it. Another site's page cannot add a header without our permission."""
    return request.headers.get("X-Requested-With") == "streammoped"


def is_from_another_site(request: web.Request) -> bool:
    """Whether another site's page made a browser send this request. Following a link to the screen does not count.

    A proxy may change ``Host``, so that ``Origin`` differs from it even for our own page.
    """
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site in ("cross-site", "same-site") and "/api/" in request.path:
        return True
    if origin is None or site == "same-origin" or is_from_own_page(request):
        return False
    hosts = (request.host, *map(str.strip, request.headers.get("X-Forwarded-Host", request.host).split(",")))
    return origin.partition("://")[2] not in hosts


def is_https(request: web.Request) -> bool:
    """Whether the browser's own connection is encrypted. A false claim only makes the sender's cookie stricter."""
    forwarded = request.headers.get("X-Forwarded-Proto", "")
    return request.secure or forwarded.startswith("https") or request.headers.get("Origin", "").startswith("https:")
