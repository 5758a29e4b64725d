"""Reads XDF files."""

import itertools
import logging
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from streammoped.eeg.roles import looks_like_eeg
from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from ...timestamps import CONFIRMATION_SECONDS, GapFinder, measure_clock
from ..compression import plain_name, unpacked, unpacked_size
from ..options import FileOptions
from ..reader import CHUNK_VALUES, MAX_ANNOTATIONS, Annotation, Reader
from ..signatures import format_by_signature
from .markers import place_markers
from .repair import repaired

_MAX_FILE_BYTES = 4 << 30
#: The stamps come from a computer's clock, and are sometimes this late although no sample is lost.
_JITTER_SECONDS = 0.05


class XdfReader(Reader):
    """Reads one stream of an XDF file, with its marker streams as annotations. pyxdf holds the whole file in memory."""

    format = "XDF"
    no_rate_reason = "its stream has no regular rate"

    def __init__(self, path: Path, options: FileOptions) -> None:
        if unpacked_size(path, _MAX_FILE_BYTES) > _MAX_FILE_BYTES:
            raise InputError(f"XDF is read whole, and this is over {_MAX_FILE_BYTES >> 30} GB; convert it to EDF")
        self._streams, self._is_damaged = _load(path, options.encoding)
        self._stream = stream = _choose_stream(self._streams, options.stream)
        rate, count = float(_field(stream, "nominal_srate")), stream["time_series"].shape[1]
        try:
            described = stream["info"]["desc"][0]["channels"][0]["channel"]
        except (KeyError, TypeError, IndexError):
            described = []
        described = described if len(described) == count else [{}] * count
        labels, kinds, units = (
            tuple(str(((channel or {}).get(key) or [""])[0] or "") for channel in described)
            for key in ("label", "type", "unit")
        )
        step, tolerance = measure_clock(stream["time_stamps"])
        self.note(f"the stream is {_field(stream, 'name')!r}")
        if rate and step and abs(step * rate - 1) > 0.01:  # One of the two is wrong, so --rate may settle it.
            used = "--rate is used" if options.rate else f"the nominal {rate:g} Hz is used; --rate overrides"
            self.note(f"its timestamps run at {1 / step:.4g} Hz, and {used}")
            rate = options.rate or rate
        self.info = StreamInfo(plain_name(path).stem, labels, rate, kinds=kinds, units=units)
        self.is_eeg = _field(stream, "type").upper() == "EEG" or looks_like_eeg(labels)
        self._given_rate = options.rate
        self._step, self._tolerance = 1 / rate if rate else step or 1.0, max(tolerance, _JITTER_SECONDS)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """Accept anything but EDF and BDF, so that a file without XDF's signature is reported as damaged XDF."""
        return format_by_signature(path) not in ("edf", "bdf")

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        return True

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        yield from self._read(columns)
        if self._is_damaged:
            raise InputError(
                f"it is damaged, and {len(self._stream['time_stamps'])} samples could be read; copy it again"
            )

    def _read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        samples, times = self._stream["time_series"], self._stream["time_stamps"]
        gaps = GapFinder(self._step, self._tolerance, confirmation=CONFIRMATION_SECONDS)
        resets = {int(start) for start, _ in self._stream["info"].get("clock_segments", [])[1:]}
        edges = sorted({*range(0, len(times), max(1, CHUNK_VALUES // len(columns))), *resets, len(times)})
        for start, stop in itertools.pairwise(edges):
            self.progress = stop / len(times)
            items = gaps.split(samples[start:stop, columns].astype(float), times[start:stop])
            if start in resets or stop in resets or stop == len(times):
                items += gaps.flush()
            if start in resets:
                missing = items.pop(0).missing if isinstance(items[0], Gap) else 0  # type: ignore[union-attr]
                yield Gap(missing, "the clock was reset")
            yield from items

    def annotations(self) -> list[Annotation]:
        found: list[Annotation] = []
        for stream in self._streams:
            if not _holds_markers(stream) or stream is self._stream or not len(stamps := stream["time_stamps"]):
                continue
            seconds = place_markers(
                stamps, self._read([0]), self._stream["time_stamps"], self.info.rate or self._given_rate or 1.0
            )
            texts = (
                marker[0] if isinstance(marker[0], str) else f"{marker[0]:.12g}" for marker in stream["time_series"]
            )
            found += [Annotation(float(at), 0.0, text) for at, text in zip(seconds, texts, strict=False) if at >= 0]
            self._note_markers(stream, int(np.isnan(seconds).sum()))
        if len(found) > MAX_ANNOTATIONS:
            self.note(f"only its first {MAX_ANNOTATIONS:,} markers are read")
        return sorted(found, key=lambda annotation: annotation.onset)[:MAX_ANNOTATIONS]

    def _note_markers(self, stream: Any, unplaced: int) -> None:
        name, pair = _field(stream, "name"), (stream, self._stream)
        if unplaced:
            self.note(
                f"{unplaced} marker(s) of {name!r} are left out: they lie outside the signal, or on another clock"
            )
        other_host = len({_field(member, "hostname") for member in pair}) > 1
        if (
            other_host
            and unplaced < len(stream["time_stamps"])
            and not all(len(member["clock_times"]) for member in pair)
        ):
            self.note(f"{name!r} is from another computer, and no offset of its clock is stored; its times may be off")


def _load(path: Path, encoding: str | None) -> tuple[list[Any], bool]:
    """Return the streams, and whether pyxdf skipped damage, which it reports only in its log."""
    import pyxdf  # Imported here because searching a folder loads this module, and needs no library.

    log, handler = logging.getLogger("pyxdf"), BufferingHandler(1 << 30)
    handler.setLevel(logging.ERROR)
    log.addHandler(handler)
    log.propagate = False
    try:
        with unpacked(path) as file:
            return pyxdf.load_xdf(repaired(file, encoding), dejitter_timestamps=False)[0], bool(handler.buffer)
    except Exception as error:
        raise InputError(f"it is not readable XDF ({type(error).__name__}); copy it again") from None
    finally:
        log.removeHandler(handler)


def _field(stream: Any, name: str) -> str:
    return str((stream["info"].get(name) or [""])[0])


def _holds_markers(stream: Any) -> bool:
    is_irregular = not float(_field(stream, "nominal_srate") or 0)
    return _field(stream, "channel_format") == "string" or (is_irregular and "marker" in _field(stream, "type").lower())


def _choose_stream(streams: list[Any], wanted: str | None) -> Any:
    numeric = [
        stream for stream in streams if _field(stream, "channel_format") != "string" and len(stream["time_stamps"])
    ]
    if not numeric:
        raise InputError("none of its streams holds numeric samples; record it again")
    if wanted:
        matches = [stream for stream in numeric if wanted in (_field(stream, "name"), str(stream["info"]["stream_id"]))]
    else:
        matches = [stream for stream in numeric if _field(stream, "type").upper() == "EEG"]
        matches = matches or [stream for stream in numeric if not _holds_markers(stream)] or numeric
    if len(matches) != 1:
        listed = ", ".join(
            f"{stream['info']['stream_id']} {_field(stream, 'name')!r} ({_field(stream, 'type')})" for stream in numeric
        )
        raise InputError(f"{len(matches)} of its streams match; choose with --stream from: {listed}")
    return matches[0]
