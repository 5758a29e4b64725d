"""Beds in this process. Each has its own task and queue, so a fault stays in its bed."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from ..errors import InputError, cause_of
from ..service.bed import REMOVED, STOPPED
from ..service.embedding import OnEvent
from ..ui.view import View
from .checks import check_bed
from .config import Spec
from .supervisor import BedSupervisor


class LocalBeds:
    def __init__(self, on_event: OnEvent, *, with_screen: bool) -> None:
        self._make = partial(BedSupervisor, on_event=on_event, with_screen=with_screen)
        self._slots: dict[str, BedSupervisor] = {}
        #: Those that were stopped and have not finished.
        self._leaving: dict[str, BedSupervisor] = {}
        with suppress(ImportError, ValueError):  # A bed holds two files, and up to two sockets.
            import resource

            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))

    @property
    def views(self) -> dict[str, View]:
        return dict(self._slots)

    def holds(self, name: str) -> bool:
        return name in self._slots or name in self._leaving

    def sync(self, specs: Mapping[str, Spec]) -> None:
        """Make the beds those of ``specs``. A bed whose options are unchanged is not touched."""
        self._leaving = {name: slot for name, slot in self._leaving.items() if not slot.task.done()}
        for name, slot in list(self._slots.items()):
            if specs.get(name) != slot.spec:
                stays = name in specs and specs[name].get("state") == slot.spec.get("state")
                self._retire(name, STOPPED if stays else REMOVED)
        for name, spec in specs.items():
            if name not in self._slots:
                self._slots[name] = self._make(spec, self._leaving.get(name))

    def _retire(self, name: str, reason: str) -> None:
        self._leaving[name] = slot = self._slots.pop(name)
        slot.stop(reason)

    async def check(self, specs: Mapping[str, Spec]) -> None:
        """Raise InputError if one of these beds would fail, on the stream that it has now if it has one."""
        for name, spec in specs.items():
            slot = self._slots.get(name)
            info = slot.snapshot().get("info") if slot and slot.spec["source"] == spec.get("source") else None
            ours = any(one and one.spec.get("state") == spec.get("state") for one in (slot, self._leaving.get(name)))
            try:
                await check_bed(spec, info, holds_state=ours)
            except Exception as error:
                raise InputError(f"{name}: {cause_of(error)}") from None

    def see_off(self, spec: Spec) -> None:
        """End the alarms in the state folder of a bed that is no longer there."""
        if spec["name"] not in self._slots:
            self._slots[spec["name"]] = self._make(spec, self._leaving.get(spec["name"]))
            self._retire(spec["name"], REMOVED)

    def request_all(self, action: str) -> None:
        for slot in self._slots.values():
            slot.request(action, "")

    def repeat_statuses(self) -> None:
        for slot in self._slots.values():
            slot.repeat_status()

    def pulses(self) -> dict[str, dict[str, Any]]:
        return {name: slot.pulse() for name, slot in self._slots.items()}

    def snapshots(self) -> list[dict[str, Any]]:
        return [slot.snapshot() for slot in self._slots.values()]

    async def close(self) -> None:
        for name in list(self._slots):
            self._retire(name, STOPPED)
        await asyncio.gather(*(slot.task for slot in self._leaving.values()))
