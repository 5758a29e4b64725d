"""The login and the certificates for a broker. Files are read again for each connection, so they can be replaced."""

import hashlib
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self
from urllib.parse import SplitResult, unquote

from streammoped.errors import InputError
from streammoped.options import decode

from ..tls_files import load_certificate, read_secret_file


@dataclass(frozen=True)
class Credentials:
    """A connection's user, and its password or the paths of its password and certificate files."""

    user: str | None
    password: str | None = field(repr=False)
    password_file: str | None
    #: Where the password comes from, for error messages.
    password_source: str
    uses_tls: bool
    ca: str | None
    cert: str | None
    key: str | None

    @classmethod
    def from_url(cls, url: SplitResult, query: Mapping[str, str]) -> Self:
        """Take each value from the URL, or else from the environment."""
        uses_tls, (ca, cert, key) = url.scheme == "mqtts", map(query.get, ("ca", "cert", "key"))
        if not uses_tls and (ca or cert or key):
            raise InputError("certificates need TLS; write mqtts:// in the URL")
        user = unquote(url.username or "") or os.environ.get("STREAMMOPED_MQTT_USER")
        password = unquote(url.password or "") or os.environ.get("STREAMMOPED_MQTT_PASSWORD")
        file = query.get("password_file") or os.environ.get("STREAMMOPED_MQTT_PASSWORD_FILE")
        source = f"the file {file}" if file else "the URL" if url.password else "STREAMMOPED_MQTT_PASSWORD"
        return cls(user, password, file, source, uses_tls, ca, cert, key)

    @property
    def needs_files(self) -> bool:
        return self.uses_tls or bool(self.password_file)

    def files_hash(self) -> bytes:
        """Return a hash of the files' contents. This may block, or raise InputError."""
        files = {
            "the MQTT password file": self.password_file,
            "the certificate file": self.cert,
            "the key file": self.key,
            "the authority's certificate file": self.ca,
        }
        return hashlib.sha256(b"\0".join(read_secret_file(path, what) for what, path in files.items() if path)).digest()

    def client_options(self, files_hash: bytes) -> dict[str, Any]:
        """Return the arguments for a client, given the current ``files_hash``. This may block, or raise InputError."""
        tls = _tls_context(self.ca, self.cert, self.key, files_hash) if self.uses_tls else None
        return {"username": self.user, "password": self._read_password(), "tls_context": tls}

    def _read_password(self) -> str | None:
        if not self.password_file:
            return self.password
        try:
            return decode(read_secret_file(self.password_file, "the MQTT password file")).rstrip("\r\n")
        except UnicodeError:
            raise InputError(f"the MQTT password file {self.password_file} is not text; save it as UTF-8") from None


@lru_cache(maxsize=32)
def _tls_context(ca: str | None, cert: str | None, key: str | None, _files_hash: bytes) -> ssl.SSLContext:
    """Return a context for these files. Making one is slow, so it is reused until their contents change."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"{ca} holds no certificate in PEM format; check the path, or convert it") from None
    if cert:
        load_certificate(context, cert, key)
    return context
