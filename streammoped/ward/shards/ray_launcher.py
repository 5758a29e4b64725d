"""Runs shards as Ray actors."""

import logging
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, require
from ...states import BedState
from .launcher import ShardLauncher, ShardProcess
from .shard import Shard


@dataclass(frozen=True)
class _RayActor(ShardProcess):
    """A shard's actor. The ward never kills a silent one, which may only be waiting for a free CPU."""

    handle: Any

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        return getattr(self.handle, method).remote(*arguments).future()


class RayLauncher(ShardLauncher):
    """Fills actors of ``beds_per_shard`` beds one after another. Ray places the actors, and restarts them."""

    noun = "Ray actor"
    silence_cause = "its Ray actor is starting or does not answer, or its node is lost"
    starting_state = BedState.UNREACHABLE

    def __init__(self, address: str, beds_per_shard: int) -> None:
        self._ray, self._beds_per_shard = require("ray", "ray"), beds_per_shard
        try:
            self._ray.init(address=address, log_to_driver=True, logging_level=logging.ERROR)
        except (ConnectionError, ValueError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"cannot reach Ray at {address} ({cause}); check the address") from None

    def choose(self, loads: Sequence[int], bed_count: int) -> int:
        return next((index for index, load in enumerate(loads) if load < self._beds_per_shard), len(loads))

    def start(self, *, with_screen: bool) -> ShardProcess:
        actor_class = self._ray.remote(num_cpus=1, max_restarts=-1, scheduling_strategy="SPREAD")(Shard)
        return _RayActor(actor_class.remote(with_screen))

    def close(self) -> None:
        self._ray.shutdown()
