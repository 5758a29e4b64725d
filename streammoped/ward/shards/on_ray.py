"""Shards as Ray actors. Ray places them, and restarts them."""

import logging
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, require
from ...states import BedState
from .shard import Shard


@dataclass(frozen=True)
class _RayActor:
    handle: Any

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        return getattr(self.handle, method).remote(*arguments).future()

    def revive(self) -> None:
        """Ray does that."""

    def give_up(self) -> None:
        """It may be waiting for a free CPU, and only Ray knows whether its node is lost."""


class RayHost:
    noun = "Ray actor"
    absent = "its Ray actor is starting or does not answer, or its node is lost"
    starting = BedState.UNREACHABLE
    is_local = stands_in = False

    def __init__(self, address: str, beds_per_shard: int) -> None:
        self._ray, self._size = require("ray", "ray"), beds_per_shard
        try:
            self._ray.init(address=address, log_to_driver=True, logging_level=logging.ERROR)
        except (ConnectionError, ValueError) as error:
            raise InputError(
                f"cannot reach Ray at {address} ({str(error).splitlines()[0]}); check the address"
            ) from None

    def is_small(self, beds: int) -> bool:
        return False

    def choose(self, loads: Sequence[int], beds: int) -> int:
        return next((shard for shard, load in enumerate(loads) if load < self._size), len(loads))

    def start(self, *, with_screen: bool) -> _RayActor:
        kind = self._ray.remote(num_cpus=1, max_restarts=-1, scheduling_strategy="SPREAD")(Shard)
        return _RayActor(kind.remote(with_screen))

    def close(self) -> None:
        self._ray.shutdown()
