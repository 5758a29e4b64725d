"""Runs a third party's file reader, checks what it returns, and reports its bugs as errors that name it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from streammoped.eeg.roles import looks_like_eeg
from streammoped.errors import InputError, cause_of
from streammoped.plugins import Annotation, FileReader
from streammoped.stream import Chunk, Gap, StreamInfo

from .compression import GZIP_REFUSAL, plain_name
from .options import FileOptions
from .reader import Reader
from .side_files import log_skipped


def wrap_plugin(plugin_class: type[FileReader]) -> type[Reader]:
    """Return a subclass of ``PluginReader`` that delegates to ``plugin_class``."""
    return type(plugin_class.__name__, (PluginReader,), {"plugin_class": plugin_class})


class PluginReader(Reader):
    """Adapts a plugin's ``FileReader`` to the larger, internal interface of ``Reader``."""

    plugin_class: type[FileReader]

    def __init__(self, path: Path, options: FileOptions) -> None:
        with self._reporting_bugs():
            self._plugin = self.plugin_class(path, options)  # type: ignore[call-arg]
            self.format, self.info = str(self._plugin.format), _checked_info(self._plugin.info)
            self.is_eeg = "eeg" in map(str.lower, self.info.kinds) or looks_like_eeg(self.info.channels)
            self.note(*self._plugin.notes)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        if plain_name(path).name != path.name:
            raise InputError(GZIP_REFUSAL)
        with cls._reporting_bugs():
            return cls.plugin_class.recognises(path)

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        if plain_name(path).name != path.name:  # The plugin cannot look inside, so it may be any kind of file.
            log_skipped(path, "a plugin cannot read it until it is decompressed")
            return False
        return cls.recognises(path)

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        with self._reporting_bugs():
            for item in self._plugin.read(list(columns)):
                self.progress = float(self._plugin.progress)
                yield _checked_item(item, len(columns))
            self.note(*self._plugin.notes)

    def annotations(self) -> list[Annotation]:
        with self._reporting_bugs():
            found = [
                Annotation(float(annotation.onset), float(annotation.duration), str(annotation.text))
                for annotation in self._plugin.annotations()
            ]
            self.note(*self._plugin.notes)
        return found

    @classmethod
    @contextmanager
    def _reporting_bugs(cls) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError):
            raise
        except Exception as error:
            name = f"{cls.plugin_class.__module__}:{cls.plugin_class.__qualname__}"
            cause = " ".join(cause_of(error).split())
            raise InputError(f"the reader {name} failed ({cause}); check the file, or repair the plugin") from error


def _checked_info(info: object) -> StreamInfo:
    if not isinstance(info, StreamInfo):
        raise TypeError("info must be a StreamInfo")
    if not len(info.channels) or any(len(texts) not in (0, len(info.channels)) for texts in (info.kinds, info.units)):
        raise ValueError("info needs channels, and its kinds and units must be empty or have an entry for each")
    if not all(isinstance(text, str) for text in (info.name, *info.channels, *info.kinds, *info.units)):
        raise TypeError("the name, channels, kinds and units of info must be strings")
    if not 0 <= info.rate < math.inf:
        raise ValueError("the rate must be above 0, or 0 if it is unknown")
    # NumPy's types cannot be written as JSON, and the other fields describe live streams.
    return StreamInfo(
        info.name,
        tuple(info.channels),
        float(info.rate),
        start=info.start,
        kinds=tuple(info.kinds),
        units=tuple(info.units),
        local_start=info.local_start,
    )


def _checked_item(item: object, channel_count: int) -> Chunk | Gap:
    if isinstance(item, Gap) and item.missing >= 0:
        return Gap(int(item.missing), str(item.reason))
    if not isinstance(item, Chunk):
        raise TypeError("read must yield a Chunk, or a Gap of 0 samples or more")
    samples = np.array(item.samples, dtype=float)  # A copy, because the plugin may reuse its buffer.
    if samples.shape[1:] != (channel_count,):
        raise ValueError(f"a chunk has the shape {samples.shape}, and must be (samples, {channel_count})")
    return Chunk(samples)
