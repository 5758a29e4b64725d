"""Beds that are gone since the ward last ran, and left an alarm open."""

import sqlite3
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from ..service.delivery.open_alarms import OpenAlarms
from ..service.state.event_log import LOG_FILE, read_alarms
from .config import Spec, WardConfig
from .discovery import bed_url, matches


def leftovers(config: WardConfig, running: set[str]) -> list[Spec]:
    """Their own sources are not known. One that discovery would find has that broker. It reads their logs."""
    specs = []
    for log in sorted(Path(config.shared["state"]).glob(f"*/{LOG_FILE}")) if "state" in config.shared else ():
        if (name := unquote(log.parent.name)) in running:
            continue
        open_alarms = OpenAlarms()
        with suppress(sqlite3.Error, ValueError):
            open_alarms.add_earlier(read_alarms(log))
        urls = [bed_url(url, name) for url in config.discover if url.startswith("mqtt") and matches(url, name)]
        if open_alarms.open:
            specs.append(config.spec(name, {"source": urls[0] if urls else ""}))
    return specs
