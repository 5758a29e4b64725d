"""A bed on Ray, as the ward's command last heard of it."""

import time
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..journal.journal import Journal
from ..service.controls import Controls
from ..service.embedding import OnEvent, program_sink
from ..service.tally import Tally
from ..states import BedState
from ..ui.view import BedView
from .config import Spec, with_absolute_paths
from .messenger import Messenger

#: A shard's news is old after this long. Its first may take the second value.
_NEWS_SECONDS, _STARTING_SECONDS = 4.0, 30.0
_ANSWER_SECONDS = 20.0
_ABSENT = "its Ray actor is starting or does not answer, or its node is lost"


class RemoteBed:
    def __init__(self, spec: Spec, actor: Any, on_event: OnEvent) -> None:
        self._given, self.spec = spec, with_absolute_paths(spec)
        self._name, self._actor = spec["name"], actor
        self.messenger = Messenger(spec, program_sink(on_event))
        #: These hold the alarm of its outage, which the bed itself never hears of.
        self._controls, self._journal = Controls(), Journal(live=True)
        self._absent = BedView(self._name, self._controls, self._journal)
        self._absent.link(BedState.UNREACHABLE, _ABSENT)
        self._snapshot, self._summary = Tally(self._name).snapshot(BedState.UNREACHABLE), self._absent.summary()
        self._made, self._heard = time.monotonic(), 0.0
        self._life: str | None = None

    @property
    def current(self) -> bool:
        return bool(self._heard) and time.monotonic() - self._heard <= _NEWS_SECONDS

    def renew(self, spec: Spec) -> None:
        if spec != self._given:
            self._given, self.spec = spec, with_absolute_paths(spec)
            self.messenger.follow(spec)

    def hear(self, report: Mapping[str, Any]) -> None:
        if self._name not in report["snapshots"]:
            return
        self._heard = time.monotonic()
        self._snapshot, self._summary = report["snapshots"][self._name], report["summaries"][self._name]
        self.messenger.notices.time = self._summary["time"] or self.messenger.notices.time
        if self._life not in (None, report["life"]) and "state" not in self.spec:
            self.end_alarms("the monitor was restarted", logged_too=True)
        self._life = report["life"]

    def end_alarms(self, reason: str, *, logged_too: bool) -> None:
        """For those that no monitor is left to end: that of its outage, which is in no log, and perhaps the rest."""
        notices = self.messenger.notices
        ends = self.messenger.printed.ledger.ends(reason, notices.time)
        own = notices.outage and notices.outage.id
        self.messenger.tell([end for end in ends if logged_too or end.get("alarm", "") == own])

    def tick(self) -> None:
        events = self.messenger.notices.of_outage(None if self.current else _ABSENT) + self._controls.take_said()
        self.messenger.tell(events)
        self._journal.note(events)
        if self.current:
            self.messenger.tell_news("shard", None, "reachable", "its Ray actor answers again")
        elif self._heard or time.monotonic() - self._made > _STARTING_SECONDS:
            self.messenger.tell_news("shard", True, BedState.UNREACHABLE.value, f"not monitoring: {_ABSENT}")

    def snapshot(self) -> dict[str, Any]:
        """Old news keeps its counts and its open alarms, and claims nothing else."""
        health, here = dict(self._snapshot), self.messenger.printed.snapshot()
        health["sinks"] = health["sinks"] | {f"ward {name}": values for name, values in here["sinks"].items()}
        health["failing_sinks"] = [*health["failing_sinks"], *(f"ward {name}" for name in here["failing_sinks"])]
        if self.messenger.notices.outage:
            health["alarms"] = [*health["alarms"], "technical"]
        if not self.current:
            health |= {"state": BedState.UNREACHABLE.value, "connected": False, "evidence": 0.0, "detectors": {}}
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
            return dict(self._call("frame"))
        except Exception:
            return self._absent.frame() | self.summary()

    def request(self, action: str, alarm: str) -> None:
        if action == "acknowledge" and self._journal.timeline.span(alarm):
            self._absent.request(action, alarm)
        else:
            self._call("request", action, alarm)

    def ask(self, question: str, values: Mapping[str, Any]) -> Any:
        try:
            answer, refusal = self._actor.ask.remote(self._name, question, values).future().result(_ANSWER_SECONDS)
        except Exception:
            refusal = _ABSENT
        if refusal:
            raise InputError(refusal)
        return answer

    def _call(self, *arguments: str) -> Any:
        return self._actor.view.remote(self._name, *arguments).future().result(2)
