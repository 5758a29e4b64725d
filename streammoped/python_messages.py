"""Rewrites the flags in a message as keyword arguments, for the users of ``read``, ``replay`` and ``segment``."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError

#: The flags that take no value.
_SWITCHES = "transpose|standardise|fold"
#: The flags that messages mention with an example of their value, and the pattern of those values.
_EXAMPLES = {
    "preset": "eeg|sensors|paper|unfiltered",
    "montage": "recorded|average|bipolar",
    "decimal": "point|comma",
    "time-column": "none",
    "unit": "[numµ]?V",
    "null|scale": "paper",
}
#: The two hyphens that begin a flag, unless they are part of a file's name or of a quoted name.
_START = r"(?<![\w'\"/-])--"


def in_python_terms(message: str) -> str:
    """Return ``message`` with each flag written as a keyword argument.

    >>> in_python_terms("give it with --rate HZ, or say --time-column none")
    'give it with rate=, or say time_column="none"'
    """
    message = re.sub(rf"{_START}(no-)?({_SWITCHES})\b", lambda found: f"{found[2]}={not found[1]}", message)
    for flag, values in _EXAMPLES.items():
        message = re.sub(rf"{_START}({flag}) ({values})\b", lambda found: f'{_keyword(found)}"{found[2]}"', message)
    # Any other flag. A number after it becomes its value, and a placeholder such as HZ is dropped.
    return re.sub(rf"{_START}([a-z][a-z-]*)(?: (?=\d)| (?:HZ|NAME)\b)?", _keyword, message)


def _keyword(found: re.Match[str]) -> str:
    return found[1].replace("-", "_") + "="


@contextmanager
def python_errors() -> Iterator[None]:
    """Rewrite the message of any InputError that is raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (in_python_terms(str(error)),)
        raise
