"""Formats a short summary of a result, as text for a terminal and as HTML for a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from .errors import printable

_MAX_ROWS = 10
_MAX_NOTES = 4
_MAX_CHARACTERS = 200
_LEFT = 'style="text-align: left"'


@dataclass(frozen=True)
class ShortSummary:
    """A result's summary: a title, labelled rows, and notes. Long parts are cut, and text is escaped in HTML."""

    title: str
    rows: Sequence[tuple[str, str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        rows = self._shown_rows()
        width = max((len(label) for label, _ in rows), default=0)
        return "\n".join([_shortened(self.title), *(f"  {label:<{width}}  {text}" for label, text in rows)])

    def html(self) -> str:
        rows = "".join(
            f"<tr><th {_LEFT}>{escape(label)}</th><td {_LEFT}>{escape(text)}</td></tr>"
            for label, text in self._shown_rows()
        )
        title = f"<strong>{escape(_shortened(self.title))}</strong>"
        # These classes stop Jupyter from reading the text between two "$" as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}<table>{rows}</table></div>'

    def _shown_rows(self) -> list[tuple[str, str]]:
        notes = _first([("note", note) for note in self.notes], _MAX_NOTES)
        return [(_shortened(label), _shortened(text)) for label, text in _first(self.rows, _MAX_ROWS) + notes]


def _first(rows: Sequence[tuple[str, str]], limit: int) -> list[tuple[str, str]]:
    return list(rows) if len(rows) <= limit + 1 else [*rows[:limit], ("...", f"and {len(rows) - limit} more")]


def _shortened(text: str) -> str:
    return printable(text if len(text) <= _MAX_CHARACTERS else text[: _MAX_CHARACTERS - 3] + "...")


def duration_text(seconds: float) -> str:
    return f"{seconds:g} s" if seconds < 3600 else f"{seconds / 3600:.2f} h"
