"""Parses ``mqtt://[USER@]HOST[:PORT]/STREAM``, creates clients for that broker, and builds topic names."""

import asyncio
import os
import re
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import aiomqtt
from aiomqtt import ProtocolVersion

from streammoped.errors import InputError
from streammoped.options import check_keys
from streammoped.threads import on_thread

from .advice import Advice, advise
from .client import ConnectionFailed, MqttClient, UnreadableCredentials
from .client_ids import CLIENT_ID_IS_PREFIX, reserved_client_id
from .credentials import Credentials
from .packets import ReceivedMessage

_QUERY_KEYS = ("password_file", "ca", "cert", "key", "client_id")
_MAX_CLIENT_ID_LENGTH = 128
#: Replacing a login takes several writes, here and at the broker. A login tried between them may count as a failure.
_SETTLE_SECONDS = 2.0
# The reason codes of a refused connection that another attempt can avoid.
_UNSUPPORTED_VERSION, _IDENTIFIER_REJECTED, _RETAIN_NOT_SUPPORTED, _QOS_NOT_SUPPORTED = 132, 133, 154, 155


class Broker:
    """A broker's address and credentials, taken from its URL and the environment."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url, allow_fragments=False)
            self._host = parts.hostname or "127.0.0.1"
            self._port = parts.port or (8883 if parts.scheme == "mqtts" else 1883)
            self._host.encode("idna")
        except ValueError:
            raise InputError("the MQTT URL is malformed; write mqtt://HOST:PORT/STREAM") from None
        #: Whether MQTT 5 has worked, and whether the broker has been found to hang on it.
        self._had_version_5 = self._hangs_on_version_5 = False
        self.address, self.stream = f"{self._host}:{self._port}", unquote(parts.path[1:])
        check_keys(query := dict(parse_qsl(parts.query)), _QUERY_KEYS, "the MQTT URL")
        self._client_id = query.get("client_id") or os.environ.get("STREAMMOPED_MQTT_CLIENT_ID", "")
        if len(self._client_id) > _MAX_CLIENT_ID_LENGTH or not self._client_id.isprintable():
            raise InputError(f"the MQTT client id must be at most {_MAX_CLIENT_ID_LENGTH} printable characters")
        self._client_id_is_prefix = CLIENT_ID_IS_PREFIX.get()
        self._credentials = Credentials.from_url(parts, query)
        self._files_hash = self._credentials.files_hash()
        self._credentials.client_options(self._files_hash)  # So that a bad file is refused now.
        #: Beds whose logins are equal may share a connection.
        self.login = (self.address, self._credentials, self._client_id)

    def subscriber(self, on_message: Callable[[ReceivedMessage], None]) -> AbstractAsyncContextManager[MqttClient]:
        """Connect a client that passes its messages to ``on_message``. It prefers MQTT 3.1.1."""
        return self._connect((ProtocolVersion.V311, ProtocolVersion.V5), "", None, on_message)

    def publisher(self, id_ending: str, will: aiomqtt.Will | None = None) -> AbstractAsyncContextManager[MqttClient]:
        """Connect a client for publishing. It prefers MQTT 5, since only that reports limits and a denied publish."""
        versions = (ProtocolVersion.V5, ProtocolVersion.V311)
        return self._connect(versions[::-1] if self._hangs_on_version_5 else versions, id_ending, will, None)

    @asynccontextmanager
    async def _connect(
        self,
        versions: tuple[ProtocolVersion, ...],
        id_ending: str,
        will: aiomqtt.Will | None,
        on_message: Callable[[ReceivedMessage], None] | None,
    ) -> AsyncIterator[MqttClient]:
        """Connect, and try again with another version or a plainer last will if the broker refuses those."""
        login = await self._read_login()
        reserving = reserved_client_id(self.address, self._client_id, id_ending, is_prefix=self._client_id_is_prefix)
        async with AsyncExitStack() as stack:
            client_id = stack.enter_context(reserving)
            new_client = partial(MqttClient, self._host, self._port, identifier=client_id)
            rejection: ConnectionFailed | None = None
            while True:
                client = new_client(protocol=versions[0], will=will, **login)
                if on_message:
                    client.divert_messages(on_message)
                try:
                    await stack.enter_async_context(client)
                    break
                except ConnectionFailed as error:
                    may_be_misread = versions[0] == ProtocolVersion.V5 and bool(will or login["username"])
                    if will and will.retain and error.code == _RETAIN_NOT_SUPPORTED:
                        will = replace(will, retain=False)
                    elif will and will.qos and error.code == _QOS_NOT_SUPPORTED:
                        will = replace(will, qos=0)
                    elif rejection and error.code in (None, _UNSUPPORTED_VERSION):
                        raise rejection from None  # It has no MQTT 5, so it did mean the client id.
                    elif len(versions) == 1:
                        raise
                    elif self._refuses_version(error, versions[0]):
                        rejection = error if error.code == _IDENTIFIER_REJECTED else None
                        versions = versions[1:]
                    elif error.is_unanswered and may_be_misread:
                        bare_client = new_client(protocol=versions[0], tls_context=login["tls_context"])
                        if not await self._lacks_version_5(bare_client):
                            raise
                        versions = versions[1:]
                    else:
                        raise
            self._had_version_5 |= versions[0] == ProtocolVersion.V5
            yield client

    async def _read_login(self) -> dict[str, Any]:
        """Read the password and certificate files. If they have just changed, first wait for any further changes."""
        credentials = self._credentials
        if not credentials.needs_files:
            return credentials.client_options(self._files_hash)
        try:
            previous, self._files_hash = self._files_hash, await on_thread(credentials.files_hash)
            if self._files_hash != previous:
                await asyncio.sleep(_SETTLE_SECONDS)
                return await on_thread(lambda: credentials.client_options(credentials.files_hash()))
            return await on_thread(credentials.client_options, self._files_hash)
        except InputError as error:
            raise UnreadableCredentials(str(error)) from None

    async def _lacks_version_5(self, bare_client: MqttClient) -> bool:
        """Whether a broker that did not answer in MQTT 5 lacks that version, or is only slow.

        Some brokers, such as amqtt, misread a request in MQTT 5 that has a login or a last will, and wait for more
        bytes. They do refuse one from a ``bare_client``, which has neither.
        """
        if not self._had_version_5:
            try:
                async with bare_client:
                    pass
            except ConnectionFailed as error:
                self._hangs_on_version_5 = self._refuses_version(error, ProtocolVersion.V5)
        return self._hangs_on_version_5

    def _refuses_version(self, error: ConnectionFailed, version: ProtocolVersion) -> bool:
        """Whether the broker cannot be used with this version of MQTT.

        Some brokers show that by closing the socket. A broker that dies closes it too, so a closed socket does not
        count against MQTT 5 once that version has worked. In MQTT 3.1.1 a broker cannot state its limits, so mosquitto
        answers a keep-alive that is over its limit by rejecting the client id.
        """
        if version == ProtocolVersion.V311 and error.code == _IDENTIFIER_REJECTED:
            return True
        has_worked = version == ProtocolVersion.V5 and self._had_version_5
        return error.code == _UNSUPPORTED_VERSION or (error.hung_up and not has_worked)

    def require_stream(self) -> str:
        if not self.stream:
            raise InputError("the MQTT URL names no stream; write mqtt://HOST:PORT/STREAM")
        return self.stream

    def advise(self, error: aiomqtt.MqttError) -> Advice:
        return advise(error, self.address, self._credentials, None if self._client_id_is_prefix else self._client_id)


def topic(stream: str, leaf: str) -> str:
    """Return a stream's topic. Characters that MQTT would read as a level or a wildcard are percent-encoded."""
    return f"streammoped/{re.sub(r'[/+#%]|[^ -~]', _escape, stream)}/{leaf}"


def _escape(found: re.Match[str]) -> str:
    return found[0] if found[0].isprintable() and not found[0].isascii() else quote(found[0], safe="", errors="replace")
