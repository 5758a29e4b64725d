"""FIF, BrainVision, EEGLAB and whatever else MNE reads."""

import itertools
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from streammoped.errors import InputError, require
from streammoped.stream import Chunk, Gap, StreamInfo

from .reader import CHUNK_VALUES, MAX_ANNOTATIONS, Annotation, Reader

_JOINS = ("new segment", "boundary", "edge boundary")


class MneReader(Reader):
    def __init__(self, path: Path) -> None:
        mne = require("mne", "mne")
        try:
            self._raw = raw = mne.io.read_raw(path, preload=False, verbose="critical")
        except Exception as error:
            cause = " ".join(str(error).split())[:160]
            raise InputError(f"MNE cannot read it ({cause}); check its companion files, or export it as EDF") from None
        self.format = f"{type(raw).__name__.removeprefix('Raw') or 'FIF'} (through MNE)"
        kinds = tuple(raw.get_channel_types())
        volts = mne.io.constants.FIFF.FIFF_UNIT_V
        units = tuple("V" if one["unit"] == volts else "" for one in raw.info["chs"])
        began = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None) + timedelta(seconds=raw.first_time)
        name, rate = path.name.split(".")[0], float(raw.info["sfreq"])
        self.info = StreamInfo(name, tuple(raw.ch_names), rate, kinds=kinds, units=units, local_start=began)

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        total = int(self._raw.n_times)
        marks = [one for one in self.annotations() if one.text.lower().startswith(_JOINS)]
        joins = {sample for one in marks if 1 < (sample := round(one.onset * self.info.rate)) < total}
        edges = sorted({*range(0, total, max(1, CHUNK_VALUES // len(self.info.channels))), *joins, total})
        for start, stop in itertools.pairwise(edges):
            if start in joins:
                yield Gap(0, "pieces of the recording were joined")
            try:
                samples = self._raw.get_data(columns, start, stop, verbose="critical")
            except Exception as error:
                raise InputError(
                    f"it is damaged after sample {start} ({type(error).__name__}); copy it again"
                ) from None
            self.progress = stop / total
            yield Chunk(samples.T)

    def annotations(self) -> list[Annotation]:
        return [
            Annotation(float(one["onset"] - self._raw.first_time), float(one["duration"]), str(one["description"]))
            for one in self._raw.annotations[:MAX_ANNOTATIONS]
        ]
