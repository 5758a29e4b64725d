"""Removes secrets from a sink's error messages, before they are logged or sent as events."""

import re
from urllib.parse import unquote

from ...plugins import without_secrets

#: Shorter parts of a URL are not searched for in an error's text, where they would match ordinary words.
_SHORTEST_SECRET = 6


def hide_secrets(text: str, url: str) -> str:
    """Return an error's text with every URL cut to its scheme and host, and without the other parts of ``url``."""
    text = re.sub(r"[A-Za-z][\w+.-]*://[^\s'\"]+", lambda found: without_secrets(found[0]), text)
    if parts := re.fullmatch(r"(?:([^/?]*)@)?[^/?]*([^?]*)\??(.*)", url.partition("://")[2], re.DOTALL):
        login, path, query = parts.groups("")
        # An MQTT URL's path and query name a stream and files, which its errors need to mention.
        is_mqtt = url.lower().startswith("mqtt")
        values = [] if is_mqtt else [path, query, *(pair.partition("=")[2] for pair in query.split("&"))]
        for secret in (login.partition(":")[2], *values):
            if len(secret) >= _SHORTEST_SECRET:
                text = text.replace(secret, "...").replace(unquote(secret), "...")
    return text
