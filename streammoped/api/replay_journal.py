"""A replay's journal: signal for the screen to review, and trends for the report and the table."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ..eeg.trends.meter import LEAST_RATE_HZ
from ..errors import InputError
from ..journal.blocks import SignalBlock, TemporarySignal
from ..journal.journal import Journal, JournalEntry
from ..journal.rows import TrendEntry
from ..monitor import Monitor
from ..review.tables import TrendTable
from ..stream import StreamInfo

log = logging.getLogger(__name__)
#: What a replay needs to have trends.
TREND_REQUIREMENTS = f"the preset eeg, and {LEAST_RATE_HZ:g} Hz or more"


def open_journal(monitor: Monitor, info: StreamInfo, *, with_signal: bool) -> Journal:
    """Start a journal for a replay. ``with_signal`` keeps the signal too, in a temporary file."""
    journal = Journal(live=False, recording=with_signal)
    journal.begin(monitor, info, info)
    if with_signal:
        journal.signal = spool = TemporarySignal()
        journal.listeners.append(partial(_keep_block, journal, spool))
    return journal


def _keep_block(journal: Journal, spool: TemporarySignal, entry: JournalEntry) -> None:
    if isinstance(entry, SignalBlock) and not journal.fault:
        try:
            spool.add(entry)
        except OSError as error:
            journal.fault = f"{error}; set TMPDIR to a folder with more room"
            log.warning("the signal after %.0f s cannot be reviewed: %s", entry.start.time, journal.fault)


def write_trends(journal: Journal, path: Path, stack: ExitStack) -> None:
    """Write each new trend of the journal to ``path`` as CSV, until the ``stack`` closes."""
    try:
        table = TrendTable(stack.enter_context(path.open("w", encoding="utf-8")), with_utc=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None
    on_each_trend(journal, table.write)


def on_each_trend(journal: Journal, callback: Callable[[TrendEntry], None]) -> None:
    journal.listeners.append(lambda entry: callback(entry) if isinstance(entry, TrendEntry) else None)
