"""Margins and thresholds, and the file that keeps them."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats
from ...detectors.base import Reference
from ...errors import InputError
from ...options import build, decode
from ...settings import CALIBRATED, Settings
from .thresholds import Fitted

FORMAT = "streammoped calibration"
VERSION = 1
MAX_BYTES = 64 << 20
#: Rates that were estimated from timestamps differ a little from one recording to the next.
_RATE_TOLERANCE = 1e-3
#: The one entry of ``learnt`` that every file has, at its top level. Older files lack the others.
_OWN_KEY = "usual_powers"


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
    detectors: Mapping[str, Fitted]

    def save(self, path: str | Path) -> None:
        """Write the file in one step, so that an earlier one is never left half replaced."""
        path = Path(path)
        draft = path.parent / f".{path.name}.{os.getpid()}"
        try:
            draft.write_text(self.text, encoding="utf-8")
            draft.replace(path)
        except OSError as error:
            if draft.exists():
                draft.unlink()
            raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        try:
            with open(path, "rb") as file:
                return cls.parse(file.read(MAX_BYTES), str(path))
        except OSError as error:
            raise InputError(f"cannot read the calibration {path}: {error.strerror}; check the path") from None

    @cached_property
    def text(self) -> str:
        content = json.loads(json.dumps(asdict(self), default=np.ndarray.tolist))
        content[_OWN_KEY] = content["learnt"].pop(_OWN_KEY, None)
        whole = {"format": FORMAT, "version": VERSION, "checksum": _checksum(content), **content}
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in whole.items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def parse(cls, raw: bytes, name: str) -> "Calibration":
        remedy = "make it again with 'streammoped calibrate'"
        try:
            content = json.loads(decode(raw))
            if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
                raise InputError(f"{name} is not a calibration; {remedy}")
            if (version := content.pop("version")) != VERSION:
                raise InputError(
                    f"{name} is a calibration of version {version!r}, and this release reads {VERSION}; "
                    f"upgrade streammoped or {remedy}"
                )
            if content.pop("checksum") != _checksum(content):
                raise ValueError("its checksum does not match")
            return cls._from_content(content)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            cause = "it is not complete JSON" if isinstance(error, json.JSONDecodeError | UnicodeError) else error
            cause = f"it lacks {error}" if isinstance(error, KeyError) else cause
            raise InputError(f"the calibration {name} is damaged ({cause}); {remedy}") from None

    @classmethod
    def _from_content(cls, content: dict[str, Any]) -> "Calibration":
        def arrays(values: dict[str, Any]) -> dict[str, Floats]:
            return {key: np.array(value, dtype=float) for key, value in values.items()}

        detectors = {
            name: Fitted(arrays(fitted.pop("reference")), **arrays(fitted))
            for name, fitted in content["detectors"].items()
        }
        learnt = content.get("learnt", {})
        if content[_OWN_KEY] is not None:
            learnt[_OWN_KEY] = content[_OWN_KEY]
        return cls(
            tuple(content["channels"]),
            float(content["rate"]),
            build(Settings, content["settings"]).with_preset(),  # A setting newer than the file has its default.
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
        _refuse([f"its {name} is {_shown(ours)}, not {_shown(new)}" for name, ours, new in values if ours != new])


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
    return ",".join(map(str, value)) or "none" if isinstance(value, tuple) else str(value)


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, not of their spelling, so that a reformatted file still opens."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
