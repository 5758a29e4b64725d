"""Parses ``mqtt://[USER@]HOST[:PORT]/STREAM``, creates clients for that broker, and builds topic names."""

import logging
import os
import re
import ssl
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import aiomqtt

from streammoped.errors import InputError
from streammoped.options import check_keys

from .client import MqttClient, RequestDenied

_QUERY_KEYS = ("password_file", "ca", "cert", "key")
#: "Bad user name or password" and "not authorised", in MQTT 3 and then in MQTT 5.
_LOGIN_REFUSED_CODES = (4, 5, 134, 135)
#: "Unsupported protocol version", in MQTT 3 and in MQTT 5.
_UNSUPPORTED_VERSION_CODES = (1, 132)
#: The client's errors also arrive as exceptions, so logging them would report them twice.
_QUIET_LOGGER = logging.Logger("mqtt", logging.CRITICAL)


class Broker:
    """A broker's address and credentials, taken from its URL and the environment."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url, allow_fragments=False)
            secure = parts.scheme == "mqtts"
            self._host, self._port = parts.hostname or "127.0.0.1", parts.port or (8883 if secure else 1883)
            self._host.encode("idna")
        except ValueError:
            raise InputError("the MQTT URL is malformed; write mqtt://HOST:PORT/STREAM") from None
        self._had_version_5 = False
        self.address, self.stream = f"{self._host}:{self._port}", unquote(parts.path[1:])
        check_keys(query := dict(parse_qsl(parts.query)), _QUERY_KEYS, "the MQTT URL")
        self._user = unquote(parts.username or "") or os.environ.get("STREAMMOPED_MQTT_USER")
        self._password = unquote(parts.password or "") or os.environ.get("STREAMMOPED_MQTT_PASSWORD")
        if not secure and query.keys() - {"password_file"}:
            raise InputError("certificates need TLS; write mqtts:// in the URL")
        try:
            if file := query.get("password_file") or os.environ.get("STREAMMOPED_MQTT_PASSWORD_FILE"):
                self._password = Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")
            self._tls = ssl.create_default_context(cafile=query.get("ca")) if secure else None
            if self._tls and "cert" in query:
                self._tls.load_cert_chain(query["cert"], query.get("key"))
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot read the MQTT password or certificate file ({type(error).__name__}); check its path"
            ) from None
        #: Beds whose logins are equal may share a connection.
        self.login = (self.address, secure, self._user, self._password, *map(query.get, _QUERY_KEYS))

    def client(self, **options: Any) -> MqttClient:
        """Create a client. A client cannot reconnect, so each connection needs a new one."""
        login: dict[str, Any] = {"username": self._user, "password": self._password, "tls_context": self._tls}
        return MqttClient(self._host, self._port, keepalive=10, timeout=5, logger=_QUIET_LOGGER, **login, **options)

    async def publisher(self, stack: AsyncExitStack, **options: Any) -> MqttClient:
        """Connect a client for publishing.

        It uses MQTT 5 if the broker does, since only that reports a denied publish.
        """
        client = self.client(protocol=aiomqtt.ProtocolVersion.V5, **options)
        try:
            await stack.enter_async_context(client)
        except aiomqtt.MqttError as error:
            # An older broker refuses the version or closes the socket without an answer. A newer one that dies also
            # closes it, so that is not taken as a refusal once MQTT 5 has worked.
            if _reason_code(error) not in _UNSUPPORTED_VERSION_CODES and (self._had_version_5 or not client.hung_up):
                raise
            return await stack.enter_async_context(self.client(**options))
        self._had_version_5 = True
        return client

    def require_stream(self) -> str:
        if not self.stream:
            raise InputError("the MQTT URL names no stream; write mqtt://HOST:PORT/STREAM")
        return self.stream

    def refusal(self, error: Exception) -> str | None:
        """Return why trying again cannot help after this error, or None if it can."""
        if isinstance(error, RequestDenied):
            return f"the broker at {self.address} {error}; check the user's rights there"
        if _reason_code(error) in _LOGIN_REFUSED_CODES and "Connect" in type(error).__name__:
            return f"the broker at {self.address} refused the user or password; check STREAMMOPED_MQTT_PASSWORD"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return f"the certificate of the broker at {self.address} is not trusted; name its authority with ?ca=FILE"
        return None


def _reason_code(error: Exception) -> object:
    return getattr(error.rc, "value", error.rc) if isinstance(error, aiomqtt.MqttCodeError) else None


def topic(stream: str, leaf: str) -> str:
    """Return a stream's topic. Characters that MQTT would read as a level or a wildcard are percent-encoded."""
    return f"streammoped/{re.sub(r'[/+#%]|[^ -~]', _escape, stream)}/{leaf}"


def _escape(found: re.Match[str]) -> str:
    return found[0] if found[0].isprintable() and not found[0].isascii() else quote(found[0], safe="", errors="replace")
