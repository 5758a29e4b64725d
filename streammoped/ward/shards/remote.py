"""The ward's proxy for a bed that runs in a shard."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...events import Event
from ...journal.journal import Journal
from ...review.api import WRITE_ROUTES
from ...service.controls import Controls
from ...service.counters import BedCounters
from ...service.delivery.open_alarms import OPENING_TYPES
from ...service.embedding import OnEvent, program_sink
from ...service.state.folder import is_in_use
from ...states import BedState
from ...threads import on_thread
from ...ui.view import BedView, UnconfirmedRequest
from ..config import BedSpec, with_absolute_paths
from ..publisher import WardPublisher
from .launcher import ShardLauncher, ShardProcess
from .shard import BedReport

REPLY_SECONDS = 3.0  # A shard that takes longer to answer a poll is unreachable.
_FIRST_REPLY_SECONDS = 30.0  # The same for its first poll.
_VIEW_SECONDS = 2.0  # How long the screen waits for a frame, and how long an action may take to reach its shard.
_CONFIRM_SECONDS = 1.0  # How much longer it waits for the shard to confirm an action.
_REVIEW_SECONDS = 20.0  # How long it waits for a review request, which may read the disk.


def spec_for(launcher: ShardLauncher, spec: BedSpec) -> BedSpec:
    """Return the options to send to a shard. A worker gets URLs unchanged: the event log identifies sinks by URL."""
    return spec if launcher.is_local else with_absolute_paths(spec)


class RemoteBed:
    """A ``View`` of a bed in a shard. While the shard is silent, it reports the outage on the bed's behalf."""

    def __init__(self, spec: BedSpec, launcher: ShardLauncher, process: ShardProcess, on_event: OnEvent) -> None:
        self._given_spec, self.spec = spec, spec_for(launcher, spec)
        self._name, self._launcher, self._process = spec["name"], launcher, process
        self.publisher = WardPublisher(spec, program_sink(on_event))
        # These hold the outage's alarm, of which the bed itself never learns.
        self._controls, self._journal = Controls(), Journal(live=True)
        self._outage_view = BedView(self._name, self._controls, self._journal)
        self._outage_view.set_fault(launcher.starting_state, f"its {launcher.noun} is starting")
        self._snapshot = BedCounters(self._name).snapshot(launcher.starting_state)
        self._summary = self._outage_view.summary()
        self._created_at = time.monotonic()
        self._shard_id: str | None = None  # None until the first report.
        #: When the unanswered poll was sent. The time since the last reply would include pauses of the ward itself.
        self.polled_at: float | None = None
        self.last_poll_failed = False  # Whether a poll has failed since the last report.
        self.actions: list[str] = []  # The actions of signals, until the shard has confirmed them.
        #: The running check of the state folder's lock, if any. It is needed while the shard cannot say who has it.
        self._probe: asyncio.Future[bool] | None = None
        self._start_probe()

    def _start_probe(self) -> None:
        if "state" in self.spec and not self._probe:
            self._probe = on_thread(is_in_use, self.spec["state"])
            self._probe.add_done_callback(self._finish_probe)

    def _finish_probe(self, probe: asyncio.Future[bool]) -> None:
        """Tell the sinks nothing while another monitor has the folder. If it has left, tell them of the outage."""
        if probe is not self._probe:  # The shard has answered meanwhile.
            return
        self._probe = None
        publisher = self.publisher
        was_silent = not publisher.reaches_sinks
        publisher.reaches_sinks = bool(probe.exception()) or not probe.result()
        if was_silent and publisher.reaches_sinks and not self.is_reachable:
            publisher.send_to_sinks(publisher.service_events.make(BedState.UNREACHABLE.value, self._outage_message))
            if alarm := publisher.service_events.outage:
                publisher.send_to_sinks(alarm)

    @property
    def _outage_message(self) -> str:
        return f"not monitoring: {self._launcher.silence_cause}"

    @property
    def is_reachable(self) -> bool:
        is_late = self.polled_at is not None and time.monotonic() - self.polled_at > REPLY_SECONDS
        return self._shard_id is not None and not (self.last_poll_failed or is_late)

    @property
    def _is_starting(self) -> bool:
        is_new = time.monotonic() - self._created_at <= _FIRST_REPLY_SECONDS
        return is_new and self._shard_id is None and not self.last_poll_failed

    def configure(self, spec: BedSpec) -> None:
        if spec != self._given_spec:
            self._given_spec, self.spec = spec, spec_for(self._launcher, spec)
            self.publisher.configure(spec)

    def update(self, report: BedReport) -> None:
        self.publisher.service_events.time = report.time or self.publisher.service_events.time
        if self._shard_id not in (None, report.shard_id) and "state" not in self.spec:
            self.end_alarms("the monitor was restarted", only_outage=False)
        self._shard_id, self.last_poll_failed, self.polled_at = report.shard_id, False, None
        if report.is_standing_by is not None:
            self._probe, self.publisher.reaches_sinks = None, not report.is_standing_by
        self._summary = report.summary or self._summary
        if open_alarms := list(map(Event.from_json, report.open_alarms)):  # A blocked output may not have seen them.
            self.publisher.output_outbox.open_alarms.add_earlier(open_alarms)
        for tier in OPENING_TYPES:
            self._snapshot[f"{tier}s"] = [event["kind"] for event in open_alarms if event.type == tier]

    def end_alarms(self, reason: str, *, only_outage: bool) -> None:
        """End alarms that no monitor is left to end: all of them, or only the outage's, which is in no event log."""
        service_events = self.publisher.service_events
        ends = self.publisher.output_outbox.open_alarms.end_events(reason, service_events.time)
        outage_id = service_events.outage and service_events.outage.id
        self.publisher.publish([end for end in ends if not only_outage or end.get("alarm", "") == outage_id])

    def tick(self) -> None:
        """Publish any change in whether the bed is reachable, and any acknowledgement of the outage's alarm."""
        cause = None if self.is_reachable else self._launcher.silence_cause
        events = self.publisher.service_events.on_outage(cause) + self._controls.take_events()
        self.publisher.publish(events)
        self._journal.add_events(events)
        if cause is None:
            self.publisher.publish_if_changed("shard", None, "reachable", f"its {self._launcher.noun} answers again")
            self.publisher.report_offline(False)
        elif not self._is_starting:
            self._outage_view.set_fault(BedState.UNREACHABLE, cause)
            self.publisher.publish_if_changed("shard", True, BedState.UNREACHABLE.value, self._outage_message)
            if not self.publisher.reaches_sinks:
                self._start_probe()
            self.publisher.report_offline(self._launcher.reports_offline)

    def snapshot(self, fresh: dict[str, Any] | None) -> dict[str, Any]:
        """Return the bed's health. With no ``fresh`` snapshot, only the last one's counts and open alarms are kept."""
        self._snapshot = fresh or self._snapshot
        health, output = dict(self._snapshot), self.publisher.output_outbox.snapshot()
        health["sinks"] = health["sinks"] | {f"ward {name}": values for name, values in output["sinks"].items()}
        if self.publisher.service_events.outage:
            health["alarms"] = [*health["alarms"], "technical"]
        if not (fresh and self.is_reachable):
            state = self._launcher.starting_state if self._is_starting else BedState.UNREACHABLE
            health |= {"state": state.value, "connected": False, "evidence": 0.0, "detectors": {}, "trends": {}}
        return health

    def summary(self) -> dict[str, Any]:
        if self.is_reachable:
            return dict(self._summary)
        outage = self._outage_view.summary()
        return outage | {key: [*self._summary[key], *outage[key]] for key in ("alarms", "missed")}

    def frame(self) -> dict[str, Any]:
        try:
            return dict(self._process.call("frame", self._name).result(_VIEW_SECONDS))
        except Exception:
            return self._outage_view.frame() | self.summary()

    def request(self, action: str, alarm: str, user: str | None = None) -> None:
        acknowledges_outage = action == "acknowledge" and self._journal.timeline.span(alarm)
        if acknowledges_outage or (action == "silence" and not self.is_reachable):
            return self._outage_view.request(action, alarm, user)
        self._request_change("request", action, alarm, user)

    def review(self, route: str, values: Mapping[str, Any], user: str | None = None) -> Any:
        if route in WRITE_ROUTES:
            return self._request_change("review", route, values, user)
        try:
            reply = self._process.call("ask", None, self._name, "review", route, values, user).result(_REVIEW_SECONDS)
        except Exception:
            raise InputError(self._launcher.silence_cause) from None
        return _response_of(reply)

    def _request_change(self, method: str, *arguments: Any) -> Any:
        """Ask the bed for a change, in such a way that it is not made after this call has failed.

        A call cannot be withdrawn once it is sent. So it is sent only if the shard has just answered, and with a
        deadline on the shard's own clock, which may differ from this machine's.
        """
        try:
            deadline = self._process.call("clock").result(_VIEW_SECONDS) + _VIEW_SECONDS
        except Exception:
            raise InputError(f"that was not done: {self._launcher.silence_cause}") from None
        asking = self._process.call("ask", deadline, self._name, method, *arguments)
        try:
            reply = asking.result(_VIEW_SECONDS + _CONFIRM_SECONDS)
        except Exception:
            cause = self._launcher.silence_cause
            raise UnconfirmedRequest(f"that may or may not have been done: {cause}; check the bed") from None
        return _response_of(reply)


def _response_of(reply: tuple[Any, str | None]) -> Any:
    response, refusal = reply
    if refusal:
        raise InputError(refusal)
    return response
