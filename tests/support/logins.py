"""Users of the screen, and a client that is not a browser."""

import base64
import http.client
import json
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import urlsplit

from streammoped.ui.access import users

PASSWORD = "a long pässword"
ROLES = {"nurse1": "operator", "wall": "viewer"}


def cheap_hashes():
    """Lower scrypt's cost while this context lasts, so that a test can afford many logins."""
    return patch.object(users, "_COST", (10, 8, 1))


def write_users(path, roles=ROLES, password=PASSWORD):
    with cheap_hashes():
        entries = {name: users.User(users.Role(role), users.hash_password(password)) for name, role in roles.items()}
    (draft := path.with_suffix(".draft")).write_text(users.users_text(entries), "utf-8")
    return str(draft.replace(path))


def basic(name, password=PASSWORD, encoding="utf-8"):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode(encoding)).decode()}


def call(url, headers=(), body=None, *, tls=None):
    """GET, or POST the ``body`` as JSON."""
    parts, options = urlsplit(url), {"timeout": 30}
    if tls:
        connection = http.client.HTTPSConnection(parts.netloc, context=tls, **options)
    else:
        connection = http.client.HTTPConnection(parts.netloc, **options)
    method, text = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(
        method, f"{parts.path}?{parts.query}", text, {"Content-Type": "application/json", **dict(headers)}
    )
    reply = connection.getresponse()
    result = SimpleNamespace(status=reply.status, headers=reply.headers, body=reply.read())
    connection.close()
    return result


def log_in(url, name, password=PASSWORD):
    """Return the header with which a browser shows this login."""
    reply = call(f"{url}/login", body={"name": name, "password": password})
    assert reply.status == 200
    return {"Cookie": reply.headers["Set-Cookie"].partition(";")[0]}
