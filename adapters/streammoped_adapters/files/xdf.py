"""XDF, through pyxdf, which holds the whole file in memory."""

import itertools
import logging
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from ..timestamps import PATIENCE_SECONDS, GapFinder, measure_clock
from .reader import CHUNK_VALUES, MAX_ANNOTATIONS, Annotation, Reader

MAX_BYTES = 4 << 30
#: Stamps come from a computer's clock, which is now and then this late with no sample lost.
_JITTER_SECONDS = 0.05


class XdfReader(Reader):
    format = "XDF"
    no_rate = "its stream has no regular rate"

    def __init__(self, path: Path, wanted: str | None) -> None:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"XDF is read whole, and this is over {MAX_BYTES >> 30} GB; convert it to EDF")
        self._streams, self._damage = _load(path)
        self._stream = stream = _choose(self._streams, wanted)
        rate, count = float(_field(stream, "nominal_srate")), stream["time_series"].shape[1]
        try:
            described = stream["info"]["desc"][0]["channels"][0]["channel"]
        except (KeyError, TypeError, IndexError):
            described = []
        described = described if len(described) == count else [{}] * count
        labels, kinds, units = (
            tuple(str(((one or {}).get(key) or [""])[0] or "") for one in described)
            for key in ("label", "type", "unit")
        )
        self.info = StreamInfo(path.stem, labels, rate, kinds=kinds, units=units)
        step, tolerance = measure_clock(stream["time_stamps"])
        self._gaps = GapFinder(1 / rate if rate else step, max(tolerance, _JITTER_SECONDS), patience=PATIENCE_SECONDS)
        self.notes = [f"the stream is {_field(stream, 'name')!r}"]
        if rate and step and abs(step * rate - 1) > 0.01:
            self.notes.append(f"its timestamps run at {1 / step:.4g} Hz; the nominal {rate:g} Hz is used")

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        samples, times = self._stream["time_series"], self._stream["time_stamps"]
        resets = {int(start) for start, _ in self._stream["info"].get("clock_segments", [])[1:]}
        edges = sorted({*range(0, len(times), max(1, CHUNK_VALUES // len(columns))), *resets, len(times)})
        for start, stop in itertools.pairwise(edges):
            self.progress = stop / len(times)
            items = self._gaps.split(samples[start:stop, columns].astype(float), times[start:stop])
            if start in resets or stop in resets or stop == len(times):
                items += self._gaps.flush()
            if start in resets:
                missing = items.pop(0).missing if isinstance(items[0], Gap) else 0  # type: ignore[union-attr]
                yield Gap(missing, "the clock was reset")
            yield from items
        if self._damage:
            raise InputError(f"it is damaged, and {len(times)} samples could be read; copy it again")

    def annotations(self) -> list[Annotation]:
        """Markers, on the monitor's time: by counting samples, those of gaps included."""
        times, rate = self._stream["time_stamps"], self.info.rate or 1.0
        steps = np.diff(times, prepend=times[0]) * rate
        seconds = (np.arange(len(times)) + np.cumsum(np.where(steps > rate, steps - 1, 0))) / rate
        return [
            Annotation(float(np.interp(time, times, seconds)), 0.0, str(marker[0]))
            for stream in self._streams
            if _field(stream, "channel_format") == "string"
            for time, marker in zip(stream["time_stamps"], stream["time_series"], strict=False)
        ][:MAX_ANNOTATIONS]


def _load(path: Path) -> tuple[list[Any], bool]:
    """The streams, and whether pyxdf skipped damage, which it only logs."""
    log, handler = logging.getLogger("pyxdf"), BufferingHandler(1 << 30)
    handler.setLevel(logging.ERROR)
    log.addHandler(handler)
    log.propagate = False
    try:
        return pyxdf.load_xdf(path, dejitter_timestamps=False)[0], bool(handler.buffer)
    except Exception as error:
        raise InputError(f"it is not readable XDF ({type(error).__name__}); copy it again") from None
    finally:
        log.removeHandler(handler)


def _field(stream: Any, name: str) -> str:
    return str((stream["info"].get(name) or [""])[0])


def _choose(streams: list[Any], wanted: str | None) -> Any:
    filled = [one for one in streams if _field(one, "channel_format") != "string" and len(one["time_stamps"])]
    if not filled:
        raise InputError("none of its streams holds numeric samples; record it again")
    if wanted:
        matches = [one for one in filled if wanted in (_field(one, "name"), str(one["info"]["stream_id"]))]
    else:
        matches = [one for one in filled if _field(one, "type").upper() == "EEG"] or filled
    if len(matches) != 1:
        listed = ", ".join(
            f"{one['info']['stream_id']} {_field(one, 'name')!r} ({_field(one, 'type')})" for one in filled
        )
        raise InputError(f"{len(matches)} of its streams match; choose with --stream from: {listed}")
    return matches[0]
