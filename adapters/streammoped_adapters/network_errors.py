"""Describes why a connection failed, in words that fit the cause. No description quotes a URL."""

import errno
import os
import socket
import ssl

# OpenSSL's codes for a certificate that fails verification.
_NOT_YET_VALID, _EXPIRED = 9, 10
_WRONG_NAME = (62, 64)
_UNKNOWN_AUTHORITY = (2, 18, 19, 20, 21)


def certificate_problem(error: ssl.SSLCertVerificationError, authority_advice: str) -> str:
    """Return what is wrong with a server's certificate, and the remedy, as the words that follow "its certificate"."""
    if error.verify_code in _WRONG_NAME:
        return "is for another name; connect by a name that the certificate lists, or have it reissued"
    if error.verify_code == _EXPIRED:
        return "has expired; have it renewed, or correct this machine's clock"
    if error.verify_code == _NOT_YET_VALID:
        return "is not valid yet; check this machine's clock"
    if error.verify_code in _UNKNOWN_AUTHORITY:
        return f"is not trusted; {authority_advice}"
    return f"is not accepted ({error.verify_message}); have it reissued"


def connection_problem(error: OSError, plain_scheme: str) -> str:
    """Return the cause and the remedy for any other failure. ``plain_scheme`` is the URL's scheme without TLS."""
    if isinstance(error, ssl.SSLError):
        reason = getattr(error, "reason", None) or ""
        if reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE") or isinstance(error, ssl.SSLEOFError):
            return f"it does not answer in TLS; check the port, or write {plain_scheme}://"
        return f"TLS failed: {reason.lower().replace('_', ' ') or 'unknown cause'}; check its TLS settings"
    if isinstance(error, socket.gaierror):
        return "its name cannot be resolved; check the name, and this machine's DNS"
    if isinstance(error, TimeoutError):
        return "the connection timed out; check the address, and any firewall"
    if error.errno == errno.ECONNREFUSED:
        return "the connection was refused; check that it runs, and the port"
    return os.strerror(error.errno).lower() if error.errno and error.errno > 0 else type(error).__name__
