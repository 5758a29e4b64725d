"""Margins and thresholds, and the file that keeps them."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats
from ...detectors.base import Reference
from ...detectors.standardiser import ALWAYS
from ...errors import InputError
from ...options import build
from ...settings import CALIBRATED, Settings
from ..json_format import JsonFormat, write_whole
from .thresholds import DetectorCalibration

#: Version 2 adds standardised residuals. A release that reads only version 1 would apply their margins to raw samples.
_FORMAT = JsonFormat("calibration", 2, "make it again with 'streammoped calibrate'")
#: Rates that were estimated from timestamps differ a little from one recording to the next.
_RATE_TOLERANCE = 1e-3
#: The one entry of ``learnt`` that every file has, at its top level. Older files lack the others.
_OWN_KEY = "usual_powers"
#: What a calibration holds that was made before this setting existed.
_UNDECIDED = ("standardise", None)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a monitor learnt from its baseline. Get one from ``Monitor.calibration`` or ``load``.

    ``channels``, ``rate``, ``settings``, ``save`` and ``load`` are its public side.
    """

    channels: tuple[str, ...]
    rate: float
    settings: Settings
    #: For each channel: whether it has a baseline, and its mean absolute step.
    usable: Bools
    usual_step: Floats
    #: What the policy learnt from the baseline, and what each detector did.
    learnt: Reference
    detectors: Mapping[str, DetectorCalibration]

    def save(self, path: str | Path) -> None:
        """Write the file in one step, so that an earlier one is never left half replaced."""
        write_whole(path, self.text)

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        return _FORMAT.load(path, cls.parse)

    @cached_property
    def text(self) -> str:
        content = json.loads(json.dumps(asdict(self), default=np.ndarray.tolist))
        content[_OWN_KEY] = content["learnt"].pop(_OWN_KEY, None)
        is_plain = not any(ALWAYS in fitted.reference for fitted in self.detectors.values())
        return _FORMAT.text(content, version=1 if is_plain else None)

    @classmethod
    def parse(cls, raw: bytes, name: str) -> "Calibration":
        return _FORMAT.parse(raw, name, cls._from_content)

    @classmethod
    def _from_content(cls, content: dict[str, Any]) -> "Calibration":
        def arrays(values: dict[str, Any]) -> dict[str, Floats]:
            return {key: np.array(value, dtype=float) for key, value in values.items()}

        detectors = {
            name: DetectorCalibration(arrays(fitted.pop("reference")), **arrays(fitted))
            for name, fitted in content["detectors"].items()
        }
        learnt = content.get("learnt", {})
        if content[_OWN_KEY] is not None:
            learnt[_OWN_KEY] = content[_OWN_KEY]
        # A setting newer than the file has its default. But a file from before ``standardise`` suits either value:
        # its own reference is scanned as it always was, and the setting applies from the next baseline on.
        stored = build(Settings, content["settings"])
        return cls(
            tuple(content["channels"]),
            float(content["rate"]),
            replace(stored.with_preset(), standardise=stored.standardise),
            np.array(content["usable"], dtype=bool),
            np.array(content["usual_step"], dtype=float),
            arrays(learnt),
            detectors,
        )

    def fill(self, settings: Settings) -> Settings:
        """``settings``, with this calibration's in the place of those that were left out."""
        return settings.over({name: getattr(self.settings, name) for name in CALIBRATED})

    def check_stream(self, channels: tuple[str, ...], rate: float, canonical: Callable[[str], str]) -> None:
        """Refuse another stream, naming the difference. ``canonical`` is what two spellings of a channel share."""
        differences = [_channel_difference(self.channels, channels, canonical)]
        if abs(rate / self.rate - 1) > _RATE_TOLERANCE:
            differences.append(f"its rate is {self.rate:g} Hz and the stream's is {rate:g} Hz")
        _refuse(differences)

    def check_settings(self, settings: Settings) -> None:
        values = [(name, getattr(self.settings, name), getattr(settings, name)) for name in CALIBRATED]
        differing = [(name, ours, new) for name, ours, new in values if ours != new and (name, ours) != _UNDECIDED]
        _refuse([f"its {name} is {_shown(ours)}, not {_shown(new)}" for name, ours, new in differing])


def _refuse(differences: list[str]) -> None:
    if named := "; ".join(filter(None, differences)):
        raise InputError(f"the calibration does not match: {named}; calibrate again for this stream")


def _channel_difference(ours: tuple[str, ...], theirs: tuple[str, ...], canonical: Callable[[str], str]) -> str:
    our_keys, their_keys = [canonical(name) for name in ours], [canonical(name) for name in theirs]
    if our_keys == their_keys:
        return ""
    lacking = [name for name, key in zip(ours, our_keys, strict=True) if key not in their_keys]
    extra = [name for name, key in zip(theirs, their_keys, strict=True) if key not in our_keys]
    parts = [f"the stream lacks the channels {', '.join(lacking)}"] * bool(lacking)
    parts += [f"the calibration lacks the channels {', '.join(extra)}"] * bool(extra)
    return "; ".join(parts) or f"its channels are in another order (use --channels {','.join(ours)})"


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value)) or "none"
    return str(value)
