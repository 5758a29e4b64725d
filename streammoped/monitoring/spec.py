"""Validates a stream and its settings, and derives the working signal and the detectors that apply to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..detectors.base import Detector, WorkingSignal
from ..detectors.registry import REMEDY, detector_class
from ..errors import InputError, cause_of
from ..settings import Settings
from ..stream import MAX_CHANNELS, MAX_RATE_HZ
from .timing import FrameGrid

#: The limit on samples times channels in a pair of windows.
_MAX_WINDOW_VALUES = 20_000_000


@dataclass(frozen=True)
class PipelineSpec:
    """The configuration of a ``FramePipeline``, which is fixed before the first sample."""

    grid: FrameGrid
    signal: WorkingSignal
    detectors: dict[str, Detector]
    #: The detectors that were requested but do not apply to this stream, each with the reason.
    off: dict[str, str]


def check_stream(channels: Sequence[str] | int, rate: float) -> tuple[tuple[str, ...], float]:
    """Return the channels' names and the rate, or raise InputError if they are outside the limits."""
    if isinstance(channels, str):
        raise InputError("channels is one string; give a list of names")
    if hasattr(channels, "ch_names"):
        raise InputError(f"channels is an MNE {type(channels).__name__}; give its ch_names")
    count = channels if isinstance(channels, int) else len(channels)
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(f"the stream has {count} channels; choose from 1 to {MAX_CHANNELS} with --channels")
    names = tuple(map(str, range(count) if isinstance(channels, int) else channels))
    if len(set(names)) < count:
        raise InputError(f"the channel name {max(names, key=names.count)!r} is repeated; give each its own")
    if rate is None or not 0 < rate <= MAX_RATE_HZ:
        raise InputError(f"the rate is {rate} Hz; give one above 0 and up to {MAX_RATE_HZ:g} with --rate")
    return names, float(rate)


def make_spec(channels: tuple[str, ...], rate: float, settings: Settings) -> PipelineSpec:
    """Complete the settings for this stream, and construct the detectors."""
    settings = settings.with_preset()
    grid = FrameGrid.choose(rate, settings.working_rate or 0.0)
    settings = settings.at_rate(grid.working_rate)
    if 2 * settings.bandwidths(grid.working_rate)[-1] * len(channels) > _MAX_WINDOW_VALUES:
        raise InputError(f"the windows would hold over {_MAX_WINDOW_VALUES:,} values; shorten them")
    signal = WorkingSignal(channels, grid.working_rate, _pass_band(settings, grid.working_rate), settings)
    detectors, off = {}, {}
    for name in settings.detectors or ():
        detector_type = detector_class(name)
        try:
            detectors[name] = _make_detector(detector_type, signal)
        except InputError as error:
            off[name] = str(error)
        except Exception as error:
            raise InputError(f"the detector {name!r} cannot be set up ({cause_of(error)}); {REMEDY}") from error
    if not detectors:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in off.items())
        raise InputError(f"no detector applies to this stream ({reasons}); choose others with --detectors")
    return PipelineSpec(grid, signal, detectors, off)


def _make_detector(detector_type: type[Detector], signal: WorkingSignal) -> Detector:
    if len(signal.channels) < detector_type.min_channels:
        raise InputError(f"it needs at least {detector_type.min_channels} channels")
    detector = detector_type(signal)
    if detector.hop < 1 or not detector.windows:
        raise ValueError("it needs a hop of at least 1, and a window")
    for window in detector.windows:
        if window.span % detector.hop or not 0 < window.lag <= window.span:
            raise ValueError(
                f"{window} needs a span that is a multiple of the hop, {detector.hop}, and a lag within it"
            )
    return detector


def _pass_band(settings: Settings, rate: float) -> tuple[float, float]:
    low, high = settings.band or (0.0, rate / 2)
    if low >= rate / 4:
        raise InputError(
            f"a working rate of {rate:g} Hz is too low for the band {low:g} to {high:g} Hz; "
            "for a slow sensor use --preset sensors"
        )
    return low, min(high, rate / 2)
