"""The options of the live service."""

from dataclasses import dataclass

from ..errors import InputError
from ..options import option

MAX_RECORD_HOURS = 720


@dataclass(frozen=True)
class ServiceOptions:
    """The options of a live bed that are not the monitor's own: its name, sinks, metrics and state folder."""

    name: str | None = option(None, "the stream's name in events and metrics (default: from the URL)", "NAME")
    sink: tuple[str, ...] = option((), "also send events here: mqtt://, lsl://, http://", "URL", repeat=True)
    metrics: str | None = option(None, "serve /metrics, /healthz and /readyz here", "HOST:PORT")
    state: str | None = option(None, "keep the event log and the checkpoint in this folder", "DIR")
    stall: float = option(5.0, "report a stall after this long with no samples", "SECONDS")
    checkpoint_every: float = option(10.0, "longest time between checkpoints", "SECONDS")
    retain_events: int = option(100_000, "how many events the event log keeps", "N")
    absence: float = option(
        1800.0, "take a new baseline after this long with no signal; for sensors, only if given", "SECONDS"
    )
    record: float | None = option(None, "record this much raw signal under --state; more around alarms", "HOURS")

    def __post_init__(self) -> None:
        if self.record is not None and not 0 <= self.record <= MAX_RECORD_HOURS:
            raise InputError(f"record is {self.record:g}; choose up to {MAX_RECORD_HOURS} hours, or 0 for none")
        if self.record and not self.state:
            raise InputError("--record needs a folder to keep the signal in; give --state DIR")
        for name in ("stall", "checkpoint_every", "retain_events", "absence"):
            if getattr(self, name) <= 0:
                raise InputError(f"{name} is {getattr(self, name):g}; choose a value above 0")
