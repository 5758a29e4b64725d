"""The error that is shown to users, and helpers for writing error messages."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """The error for invalid input: a bad argument, setting, file or chunk of samples.

    It is a ``ValueError``. Its message is one line that gives the cause and the remedy, and can be shown to a user.
    """

    #: If ``replay`` met a fault part of the way through a recording, its result up to that point. Otherwise None.
    result: Any = None


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an InputError that names the ``extra`` to install."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f"in the streammoped checkout run: pip install '.[{extra}]' (the extra streammoped[{extra}])"
        ) from error


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the remedy for a misspelt name: the nearest known name, or a list of them all."""
    names = list(known)
    nearest = get_close_matches(word, names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"


def cause_of(error: Exception) -> str:
    """Describe an error. An unexpected one includes its type, because a message such as a bare key says too little."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def shown(value: object) -> str:
    """Format a user's value for an error message. A table, list or URL may hold a password, so it is not quoted."""
    if isinstance(value, dict | list | tuple):
        return "a table" if isinstance(value, dict) else "a list"
    return "a URL" if "://" in str(value) else repr(value)


def printable(text: str) -> str:
    """Return ``text`` on one line, with control characters replaced by spaces so that it is safe for a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
