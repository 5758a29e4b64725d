"""The users file: each user's name, role and hashed password. docs/reference/formats.md specifies it."""

import base64
import hashlib
import hmac
import json
import re
import secrets
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from streammoped_adapters.tls_files import read_secret_file

from ...errors import InputError, shown
from ...options import decode

VERSION = 1
MAX_USERS = 10_000
#: The name under which the actions of the shared token are recorded.
TOKEN_USER = "token"
MIN_PASSWORD_LENGTH, _MAX_PASSWORD_LENGTH = 8, 256
_MAX_NAME_LENGTH = 128
#: scrypt's cost: log2 of N, r and p. One hash takes 32 MB.
_COST = (15, 8, 3)
#: A stored hash. The limits on its cost keep a mistyped file from taking more than 256 MB.
_HASH = re.compile(r"\$scrypt\$ln=(1[0-8]),r=(8),p=([1-9]|1[0-6])\$([A-Za-z0-9+/]{22})\$([A-Za-z0-9+/]{43})")
_SCRYPT_MAX_BYTES = 300 << 20


class Role(StrEnum):
    """A user's level of access. A viewer may look and listen; an operator may also act and export."""

    VIEWER = "viewer"
    OPERATOR = "operator"


@dataclass(frozen=True)
class User:
    """One entry of the users file."""

    role: Role
    #: The password's hash. None for a user who logs in only through a proxy.
    password: str | None = field(repr=False)


def normalise_name(name: str) -> str:
    """Return a name in the one form that is stored, however a keyboard composed its accents."""
    return unicodedata.normalize("NFC", name)


def check_name(name: str) -> None:
    if not 0 < len(name) <= _MAX_NAME_LENGTH or not name.isprintable() or ":" in name or name != name.strip():
        rule = f"use 1 to {_MAX_NAME_LENGTH} printable characters, with no colon and no space at either end"
        raise InputError(f"{name[:_MAX_NAME_LENGTH]!r} cannot be a user's name; {rule}")
    if name == TOKEN_USER:
        raise InputError(f"the name {name!r} is kept for the shared token; choose another")


def hash_password(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= _MAX_PASSWORD_LENGTH:
        raise InputError(f"a password must have {MIN_PASSWORD_LENGTH} to {_MAX_PASSWORD_LENGTH} characters")
    salt = secrets.token_bytes(16)
    return "$scrypt$ln={},r={},p={}${}${}".format(*_COST, _base64(salt), _scrypt(password, salt, *_COST))


def password_matches(password: str, stored: str | None) -> bool:
    """Check a password against its hash. With no hash it takes as long, so that the time reveals no user's name."""
    if not (parts := _HASH.fullmatch(stored or "")):
        _scrypt(password, b"", *_COST)
        return False
    salt, cost = base64.b64decode(parts[4] + "=="), map(int, parts.groups()[:3])
    return hmac.compare_digest(_scrypt(password, salt, *cost), parts[5])


def _scrypt(password: str, salt: bytes, log_n: int, r: int, p: int) -> str:
    data = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return _base64(hashlib.scrypt(data, salt=salt, n=1 << log_n, r=r, p=p, maxmem=_SCRYPT_MAX_BYTES, dklen=32))


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode().rstrip("=")


def read_users(path: str) -> dict[str, User]:
    """Return the users in a file, by name."""
    data, remedy = read_secret_file(path, "the users file"), "make it with 'streammoped user'"
    try:
        contents = json.loads(decode(data))
        version, entries = contents["version"], contents["users"].items()
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno} is not valid JSON" if data else "it is empty, and so has no users"
        raise InputError(f"{path} is not a users file: {cause}; {remedy}") from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{path} is not a users file; {remedy}") from None
    if version != VERSION:
        raise InputError(f"{path} has version {shown(version)}; this release reads version {VERSION}")
    try:
        return {normalise_name(name): _user(name, entry) for name, entry in entries}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _user(name: str, entry: Any) -> User:
    check_name(name)
    if not isinstance(entry, dict) or entry.get("role") not in list(Role):
        raise InputError(f"the role of {name!r} must be viewer or operator")
    password = entry.get("password")
    if password is not None and not (isinstance(password, str) and _HASH.fullmatch(password)):
        raise InputError(f"the password of {name!r} is not a hash; remove that entry, and use 'streammoped user'")
    return User(Role(entry["role"]), password)


def users_text(users: Mapping[str, User]) -> str:
    entries = {name: asdict(user) for name, user in sorted(users.items())}
    return json.dumps({"version": VERSION, "users": entries}, indent=2, ensure_ascii=False) + "\n"
