"""The calibration, which holds everything that is learnt from a baseline, and its file."""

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

#: Version 2 adds standardised residuals. A release that reads only version 1 would treat their distributions as those
#: of raw samples. A calibration without residuals is still written as version 1.
_FORMAT = JsonFormat("calibration", 2, "make it again with 'streammoped calibrate'")
#: Rates that were estimated from timestamps differ a little from one recording to the next.
_RATE_TOLERANCE = 1e-3
#: This entry of ``learnt`` is stored at the top level of every file. Older files have no other entries.
_TOP_LEVEL_KEY = "usual_powers"
#: The setting and value of a calibration made before ``standardise`` existed. It matches either value.
_UNDECIDED = ("standardise", None)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a monitor learnt from its baseline: the normal signal's statistics and the detectors' thresholds.

    Get one from ``Monitor.calibration`` or ``Calibration.load``. Pass it as ``Monitor(..., calibration=...)`` to
    monitor without taking a baseline first. The stream must have the same channels, rate and units.
    ``replay`` converts between units of voltage, if the calibration was made by ``replay`` or by the command.

    The public members are ``channels``, ``rate``, ``settings``, ``save`` and ``load``. The others are internal.
    """

    #: The names of the channels, in order.
    channels: tuple[str, ...]
    #: The stream's sampling rate, in Hz.
    rate: float
    #: The settings with which it was made.
    settings: Settings
    # Files store the fields by name, so the names must not change.
    #: Which channels have a baseline.
    usable: Bools
    #: Each channel's typical absolute difference between consecutive raw samples.
    usual_step: Floats
    #: What the policy learnt from the baseline, for the episode rule.
    learnt: Reference
    detectors: Mapping[str, DetectorCalibration]
    #: Each channel's unit, if the calibration was made from a recording that states them. A monitor knows no units.
    units: tuple[str, ...] = ()

    def __repr__(self) -> str:
        stream = f"{len(self.channels)} channel(s) at {self.rate:g} Hz, preset {self.settings.preset}"
        return f"<Calibration: {stream}; detectors {', '.join(self.detectors)}>"

    def save(self, path: str | Path) -> None:
        """Write the calibration to ``path`` as JSON. An existing file is replaced atomically.

        Raises ``InputError`` if the file cannot be written.
        """
        write_whole(path, self.text)

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        """Read a calibration that ``save`` or ``streammoped calibrate`` wrote.

        Raises ``InputError`` if the file cannot be read, is damaged, or needs a newer release.
        """
        return _FORMAT.load(path, cls.parse)

    @cached_property
    def text(self) -> str:
        """The contents of the calibration's file."""
        content = json.loads(json.dumps(asdict(self), default=np.ndarray.tolist))
        content[_TOP_LEVEL_KEY] = content["learnt"].pop(_TOP_LEVEL_KEY, None)
        if not self.units:  # The text of an older calibration must not change, because state folders hold its hash.
            del content["units"]
        has_residuals = any(ALWAYS in fitted.reference for fitted in self.detectors.values())
        return _FORMAT.text(content, version=None if has_residuals else 1)

    @classmethod
    def parse(cls, raw: bytes, name: str) -> "Calibration":
        """Parse the contents of a file. ``name`` identifies it in error messages."""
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
        if content[_TOP_LEVEL_KEY] is not None:
            learnt[_TOP_LEVEL_KEY] = content[_TOP_LEVEL_KEY]
        # A setting that the file lacks gets its default, except that a missing ``standardise`` stays None and matches
        # either value. Such a calibration is scanned without residuals, and the setting applies from the next baseline.
        stored = build(Settings, content["settings"])
        return cls(
            channels=tuple(content["channels"]),
            rate=float(content["rate"]),
            settings=replace(stored.with_preset(), standardise=stored.standardise),
            usable=np.array(content["usable"], dtype=bool),
            usual_step=np.array(content["usual_step"], dtype=float),
            learnt=arrays(learnt),
            detectors=detectors,
            units=tuple(map(str, content.get("units", ()))),
        )

    def fill(self, settings: Settings) -> Settings:
        """Return ``settings``, with this calibration's values for those that were left out."""
        return settings.over({name: getattr(self.settings, name) for name in CALIBRATED})

    def check_stream(self, channels: tuple[str, ...], rate: float, canonical: Callable[[str], str]) -> None:
        """Raise InputError if the stream differs. ``canonical`` maps every spelling of a channel to one name."""
        differences = [_channel_difference(self.channels, channels, canonical)]
        if abs(rate / self.rate - 1) > _RATE_TOLERANCE:
            differences.append(f"its rate is {self.rate:g} Hz and the stream's is {rate:g} Hz")
        _raise_if_any(differences)

    def check_settings(self, settings: Settings) -> None:
        """Raise InputError if a setting on which the thresholds depend differs."""
        differences = []
        for name in CALIBRATED:
            ours, theirs = getattr(self.settings, name), getattr(settings, name)
            if ours != theirs and (name, ours) != _UNDECIDED:
                differences.append(f"its {name} is {_format_setting(ours)}, not {_format_setting(theirs)}")
        _raise_if_any(differences)


def _raise_if_any(differences: list[str]) -> None:
    if named := "; ".join(filter(None, differences)):
        raise InputError(f"the calibration does not match: {named}; calibrate again for this stream")


def _channel_difference(ours: tuple[str, ...], theirs: tuple[str, ...], canonical: Callable[[str], str]) -> str:
    our_keys, their_keys = [canonical(name) for name in ours], [canonical(name) for name in theirs]
    if our_keys == their_keys:
        return ""
    lacking = [name for name, key in zip(ours, our_keys, strict=True) if key not in their_keys]
    extra = [name for name, key in zip(theirs, their_keys, strict=True) if key not in our_keys]
    parts = []
    if lacking:
        parts.append(f"the stream lacks the channels {', '.join(lacking)}")
    if extra:
        parts.append(f"the calibration lacks the channels {', '.join(extra)}")
    return "; ".join(parts) or f"its channels are in another order (use --channels {','.join(ours)})"


def _format_setting(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value)) or "none"
    return str(value)
