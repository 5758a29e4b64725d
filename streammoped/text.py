"""Showing users' text."""


def printable(text: str) -> str:
    """On one line, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
