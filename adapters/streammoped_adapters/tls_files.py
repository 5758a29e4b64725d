"""Loads certificate files into a TLS context, with errors that name the file and its fault."""

import ssl
from pathlib import Path

from streammoped.errors import InputError

_MAX_BYTES = 4 << 20


def read_secret_file(path: str, what: str) -> bytes:
    """Return the contents of a small file, such as a password or a key. ``what`` names it in errors."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}; check its path and permissions") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{what} {path} is over {_MAX_BYTES >> 20} MB; check its path")
    return data


def load_certificate(context: ssl.SSLContext, cert: str, key: str | None) -> None:
    """Load our own certificate and its private key. With no ``key``, the certificate's file must hold it."""

    def refuse_passphrase() -> str:  # Otherwise OpenSSL would wait for an answer on the terminal.
        raise InputError(f"the key in {key or cert} is encrypted; give one that has no passphrase")

    try:
        context.load_cert_chain(cert, key, refuse_passphrase)
    except OSError as error:
        if getattr(error, "reason", None) in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(
                f"the key in {key or cert} does not belong to the certificate {cert}; give its own"
            ) from None
        if b"BEGIN CERTIFICATE" not in read_secret_file(cert, "the certificate"):
            raise InputError(f"{cert} holds no certificate in PEM format; check the path, or convert it") from None
        if b"PRIVATE KEY" not in read_secret_file(key or cert, "the key"):
            raise InputError(f"{key or cert} holds no private key in PEM format; name the key's file") from None
        raise InputError(f"the certificate {cert} or its key is damaged or too weak; replace them") from None
