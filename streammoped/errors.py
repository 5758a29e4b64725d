"""The one error that users are meant to see, and helpers that word messages."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Bad usage or input. The message is one line that names the cause and the remedy."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f"in the streammoped checkout run: pip install '.[{extra}]' (the extra streammoped[{extra}])"
        ) from error


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = get_close_matches(word, names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"


def cause_of(error: Exception) -> str:
    """An error in words. An unexpected one's message alone, such as a missing key, often says too little."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def shown(value: object) -> str:
    """A wrong value from the user. One that may hold a password is only named."""
    if isinstance(value, dict | list | tuple):
        return "a table" if isinstance(value, dict) else "a list"
    return "a URL" if "://" in str(value) else repr(value)


def printable(text: str) -> str:
    """Users' text on one line, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
