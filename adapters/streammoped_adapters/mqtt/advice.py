"""Explains a failed MQTT connection or request, with the remedy that fits its cause."""

import ssl
from typing import NamedTuple

import aiomqtt

from ..network_errors import certificate_problem, connection_problem
from .client import ConnectionFailed, MessageTooLarge, RequestDenied, UnreadableCredentials
from .credentials import Credentials

# MQTT 5's reason codes. paho converts those of MQTT 3.1.1 to these.
_LOGIN_REFUSED = (134, 135)
_REMEDIES = {
    133: "refused the client id; choose one that it allows with ?client_id=",
    136: "is unavailable",
    137: "is busy",
    138: "has banned this client; ask its administrator",
    139: "is shutting down",
    140: "wants a kind of login that is not supported; allow a password or a certificate there",
    142: "has another client with the same id; give each its own with ?client_id=",
    151: "says that a quota is used up; raise the quota there",
    156: "says to use another server; ask its administrator for the address",
    157: "has moved; ask its administrator for the address",
    159: "limits how often clients may connect",
}


class Advice(NamedTuple):
    """The message for the user about an error, with its remedy."""

    message: str
    #: Whether the broker or its certificate was refused, so that a monitor that is only starting gives up.
    is_refusal: bool = False


def advise(error: aiomqtt.MqttError, address: str, credentials: Credentials, fixed_id: str | None) -> Advice:
    """Explain an error. ``fixed_id`` is the client id if the user chose it, so that another client may have it too."""
    broker = f"the broker at {address}"
    if isinstance(error, RequestDenied):
        return Advice(f"{broker} {error}; {error.remedy}", is_refusal=True)
    if isinstance(error, MessageTooLarge):
        return Advice(f"{broker} {error}; raise its maximum packet size", is_refusal=True)
    if isinstance(error, UnreadableCredentials):
        return Advice(str(error))
    if not isinstance(error, ConnectionFailed):
        return Advice(f"no connection to {broker} ({error})")
    if error.code in _LOGIN_REFUSED:
        return Advice(f"{broker} {_login_problem(credentials)}", is_refusal=True)
    if error.code in _REMEDIES:
        return Advice(f"{broker} {_REMEDIES[error.code]}")
    if isinstance(cause := error.socket_error, ssl.SSLCertVerificationError):
        authority = "name its authority with ?ca=FILE"
        authority = f"{credentials.ca} does not hold the authority that issued it" if credentials.ca else authority
        return Advice(f"the certificate of {broker} {certificate_problem(cause, authority)}", is_refusal=True)
    message = f"no connection to {broker}: {_connection_problem(error, credentials)}"
    if error.was_connected and fixed_id:  # Many brokers do not say that another client has taken the id.
        message += f"; if that repeats, check that no other monitor has the client id {fixed_id}"
    return Advice(message)


def _login_problem(credentials: Credentials) -> str:
    if not credentials.user:
        return "refused a login with no user; set STREAMMOPED_MQTT_USER and STREAMMOPED_MQTT_PASSWORD"
    if not (credentials.password or credentials.password_file):
        return "refused a login with no password; set STREAMMOPED_MQTT_PASSWORD"
    return f"refused the user or password; check the user, and the password in {credentials.password_source}"


def _connection_problem(error: ConnectionFailed, credentials: Credentials) -> str:
    cause = error.socket_error
    reason = getattr(cause, "reason", None) or ""
    if isinstance(cause, ssl.SSLError) and "ALERT" in reason and ("CERTIFICATE" in reason or "UNKNOWN_CA" in reason):
        if credentials.cert:
            return f"it does not accept the client certificate {credentials.cert}; check its issuer and its dates"
        return "it wants a client certificate; give one with ?cert=FILE&key=FILE"
    if error.is_unanswered:
        return "waiting for its answer timed out; check that this port is MQTT's, and that the broker is not overloaded"
    if error.hung_up and not credentials.uses_tls:
        return "it closed the connection without an answer; if that port needs TLS, write mqtts://"
    if error.hung_up:
        return "it closed the connection without an answer; check whether it wants a client certificate, and which"
    if isinstance(cause, ConnectionResetError) and credentials.uses_tls and not error.was_connected:
        return "it does not answer in TLS; check the port, or write mqtt://"
    return connection_problem(cause, "mqtt") if cause else str(error)
