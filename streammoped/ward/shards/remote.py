"""A bed in a shard, as the ward's command last heard of it."""

import time
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...events import Event
from ...journal.journal import Journal
from ...service.controls import Controls
from ...service.counters import BedCounters
from ...service.delivery.open_alarms import OPENING_TYPES
from ...service.embedding import OnEvent, program_sink
from ...states import BedState
from ...ui.view import BedView
from ..config import Spec, with_absolute_paths
from ..publisher import WardPublisher
from .host import Actor, Host

#: A shard may take this long to answer. Its first may take the second value.
NEWS_SECONDS, _STARTING_SECONDS = 3.0, 30.0
_ANSWER_SECONDS = 20.0


def spec_for(host: Host, spec: Spec) -> Spec:
    """A worker has our working folder. Its URLs stay as given, since the log knows a sink by its URL."""
    return spec if host.is_local else with_absolute_paths(spec)


class RemoteBed:
    def __init__(self, spec: Spec, host: Host, actor: Actor, on_event: OnEvent) -> None:
        self._given, self.spec = spec, spec_for(host, spec)
        self._name, self._host, self._actor = spec["name"], host, actor
        self.publisher = WardPublisher(spec, program_sink(on_event))
        #: These hold the alarm of its outage, which the bed itself never hears of.
        self._controls, self._journal = Controls(), Journal(live=True)
        self._absent = BedView(self._name, self._controls, self._journal)
        self._absent.link(host.starting, f"its {host.noun} is starting")
        self._snapshot, self._summary = BedCounters(self._name).snapshot(host.starting), self._absent.summary()
        self._made, self._heard = time.monotonic(), False
        #: Since when a poll has gone unanswered. The time since the last answer would count a pause of our own.
        self.asked: float | None = None
        self._life: str | None = None
        #: Whether its actor is known to have ended since it was last heard of.
        self._lost = False

    @property
    def current(self) -> bool:
        is_late = self.asked is not None and time.monotonic() - self.asked > NEWS_SECONDS
        return self._heard and not (self._lost or is_late)

    @property
    def _is_starting(self) -> bool:
        return not (self._heard or self._lost) and time.monotonic() - self._made <= _STARTING_SECONDS

    def lose(self) -> None:
        self._lost = True
        self.tick()

    def renew(self, spec: Spec) -> None:
        if spec != self._given:
            self._given, self.spec = spec, spec_for(self._host, spec)
            self.publisher.follow(spec)

    def hear(self, report: Mapping[str, Any]) -> None:
        if self._name not in report["pulses"]:
            return
        self._heard, self._lost, self.asked = True, False, None
        pulse, open_alarms = report["pulses"][self._name], self.publisher.printed.open_alarms
        self._summary = report["summaries"].get(self._name, self._summary)
        self.publisher.service_events.time = pulse["time"] or self.publisher.service_events.time
        if self._life not in (None, report["life"]) and "state" not in self.spec:
            self.end_alarms("the monitor was restarted", logged_too=True)
        self._life, opened = report["life"], list(map(Event.from_json, pulse["open"]))
        if opened:  # The output may be blocked, and have had none of them.
            open_alarms.add_earlier(opened)
        for tier in OPENING_TYPES:
            self._snapshot[f"{tier}s"] = [event["kind"] for event in opened if event.type == tier]

    def end_alarms(self, reason: str, *, logged_too: bool) -> None:
        """For those that no monitor is left to end: that of its outage, which is in no log, and perhaps the rest."""
        service_events = self.publisher.service_events
        ends = self.publisher.printed.open_alarms.end_events(reason, service_events.time)
        own = service_events.outage and service_events.outage.id
        self.publisher.tell([end for end in ends if logged_too or end.get("alarm", "") == own])

    def tick(self) -> None:
        absent = self._host.absent
        events = (
            self.publisher.service_events.on_outage(None if self.current else absent) + self._controls.take_events()
        )
        self.publisher.tell(events)
        self._journal.add_events(events)
        if self.current:
            self.publisher.tell_news("shard", None, "reachable", f"its {self._host.noun} answers again")
            self.publisher.say_offline(False)
        elif not self._is_starting:
            self._absent.link(BedState.UNREACHABLE, absent)
            self.publisher.tell_news("shard", True, BedState.UNREACHABLE.value, f"not monitoring: {absent}")
            self.publisher.say_offline(self._host.stands_in)

    def snapshot(self, fresh: dict[str, Any] | None) -> dict[str, Any]:
        """Old news keeps its counts and its open alarms, and claims nothing else."""
        self._snapshot = fresh or self._snapshot
        health, here = dict(self._snapshot), self.publisher.printed.snapshot()
        health["sinks"] = health["sinks"] | {f"ward {name}": values for name, values in here["sinks"].items()}
        if self.publisher.service_events.outage:
            health["alarms"] = [*health["alarms"], "technical"]
        if not (fresh and self.current):
            state = self._host.starting if self._is_starting else BedState.UNREACHABLE
            health |= {"state": state.value, "connected": False, "evidence": 0.0, "detectors": {}}
            health["trends"] = {}
        return health

    def summary(self) -> dict[str, Any]:
        if self.current:
            return dict(self._summary)
        summary = self._absent.summary()
        return (
            summary | {key: [*self._summary[key], *summary[key]] for key in ("alarms", "missed")}
            if self._heard
            else summary
        )

    def frame(self) -> dict[str, Any]:
        try:
            return dict(self._view("frame"))
        except Exception:
            return self._absent.frame() | self.summary()

    def request(self, action: str, alarm: str) -> None:
        if action == "acknowledge" and self._journal.timeline.span(alarm):
            self._absent.request(action, alarm)
            return
        try:
            self._view("request", action, alarm)
        except Exception as error:
            raise InputError(f"that was not done: {str(error) or self._host.absent}") from None

    def ask(self, question: str, values: Mapping[str, Any]) -> Any:
        try:
            answer, refusal = self._actor.call("ask", self._name, question, values).result(_ANSWER_SECONDS)
        except Exception:
            refusal = self._host.absent
        if refusal:
            raise InputError(refusal)
        return answer

    def _view(self, *arguments: str) -> Any:
        return self._actor.call("view", self._name, *arguments).result(2)
