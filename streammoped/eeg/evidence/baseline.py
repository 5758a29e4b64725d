"""What the evidence learns from a baseline, and whether the baseline itself looks like a seizure."""

import numpy as np

from ..._arrays import Bools, Floats
from ..._jit import kernel
from ...detectors.base import Reference
from .features import Features, summarise
from .model import Model, Network
from .sizes import BANDS, RATE, SPAN, STEP_SECONDS
from .steps import Stepper

#: A baseline is doubted if, for this long, its two strongest channels' shape has these mean log-odds.
_DOUBT_SECONDS, _DOUBT_ODDS = 20.0, -0.3
#: A seizure often stops looking like one, so a stretch is calm only under these log-odds, or at this share of the
#: doubted baseline's amplitude.
_CALM_ODDS, _CALM_SHARE = -2.5, 0.5
#: Under a change of gain all bands move alike: in logarithms, they differ by at most this share of the change.
_GAIN_TILT = 1 / 3
#: Of a long baseline, as many steps as this, evenly spread, say what is normal.
_MOST_STEPS = 1000
_BATCH_VALUES = 1 << 17
_STAND_IN_SECONDS = 60


def learn(baseline: Floats, usable: Bools, rate: float, model: Model) -> Reference:
    """``usual_powers`` serves the rules and ``normal`` the scorer. ``shape`` is each channel's worst log-odds."""
    least = int(2 * SPAN * rate / RATE)
    baseline = np.resize(baseline, (max(len(baseline), least), len(usable)))
    stepper, features = Stepper(len(usable), rate), None
    every = 1 + int(len(baseline) / rate / STEP_SECONDS / _MOST_STEPS)
    size = max(least, _BATCH_VALUES // len(usable))
    powers, measures, shapes = [], [], []
    for start in range(0, len(baseline), size):
        steps = stepper.advance(baseline[start : start + size], start)
        measured = steps.measures
        features = features or Features.begin(summarise(measured))
        powers.append(steps.powers[::every])
        measures.append(measured[::every].copy())
        shapes.append(_shape_odds(features, measured, usable, model.shape))
    usual = np.median(np.concatenate(powers), axis=0) * _power_unit(rate)
    return {
        "usual_powers": np.where(usual > 0, usual, 1.0),
        "normal": summarise(np.concatenate(measures)),
        "shape": _worst_stretch(np.concatenate(shapes)),
    }


def doubted_channels(learnt: Reference) -> list[int]:
    """Strongest first. None, unless the baseline looks like a discharge."""
    if "shape" not in learnt or (odds := learnt["shape"]).max() <= _DOUBT_ODDS or strongest_two(odds) <= _DOUBT_ODDS:
        return []
    return [channel for channel in np.argsort(-odds.round(6), kind="stable").tolist() if odds[channel] > _DOUBT_ODDS]


def is_calm(new: Reference, doubted: Reference, shared: Bools) -> bool:
    """Whether a stretch can replace a doubted baseline. ``shared`` are the channels that both cover."""
    if doubted_channels(new):
        return False
    if strongest_two(new["shape"]) < _CALM_ODDS:
        return True
    channels = [channel for channel in doubted_channels(doubted) if shared[channel]][:2]
    rises = log_rises(new["usual_powers"], doubted["usual_powers"])
    return bool(channels) and bool(rises[channels].mean() < np.log(_CALM_SHARE))


def is_rescaled(new: Reference, old: Reference, shared: Bools) -> bool:
    """Whether the two channels that changed most did so as under another gain, and not as in a seizure."""
    after, before = new["usual_powers"][shared], old["usual_powers"][shared]
    changes = np.abs(log_rises(after, before))
    tilts = np.ptp(np.log(after / before), axis=1) / 2
    most = np.argsort(changes, kind="stable")[-2:]
    return not doubted_channels(new) and bool(tilts[most].sum() <= _GAIN_TILT * changes[most].sum())


def log_rises(after: Floats, before: Floats) -> Floats:
    """Of each channel's amplitude, from its powers in the bands."""
    return np.log(after.sum(axis=1) / before.sum(axis=1)) / 2


@kernel(_nrt=False)
def strongest_two(values: Floats) -> float:
    """The mean of the two largest, or a lone channel's own value."""
    first = second = -np.inf
    for value in values:
        first, second = max(first, value), max(second, min(first, value))
    return (first + second) / 2 if len(values) > 1 else first


def usual_powers(learnt: Reference, rate: float) -> Floats:
    """In the units of a step's spectrum."""
    return learnt["usual_powers"] / _power_unit(rate)


def stand_in_normal(powers: Floats) -> Floats:
    """For a calibration from before the scorer, which has band powers alone: what is normal in such noise."""
    hertz = np.fft.rfftfreq(_STAND_IN_SECONDS * RATE, 1 / RATE)
    white = np.fft.rfft(np.random.default_rng(0).normal(size=_STAND_IN_SECONDS * RATE))
    samples = np.zeros((_STAND_IN_SECONDS * RATE, len(powers)))
    for band, (low, high) in enumerate(BANDS.values()):
        noise = np.fft.irfft(white * ((hertz >= low) & (hertz < high)) / np.maximum(hertz, 1))[:, None]
        own = np.median(Stepper(1, RATE).advance(noise, 0).powers[:, 0, band])
        samples += noise * np.sqrt(powers[:, band] / own)
    return summarise(Stepper(len(powers), RATE).advance(samples, 0).measures)


def _power_unit(rate: float) -> float:
    """A calibration keeps powers as a transform of 2 s at the working rate gives them."""
    return float((rate / RATE) ** 2)


def _shape_odds(features: Features, measured: Floats, usable: Bools, network: Network) -> Floats:
    seen = np.tile(usable, (len(measured), 1))
    inputs = features.advance(measured, seen, np.zeros_like(seen))
    return network.score(inputs.reshape(-1, inputs.shape[2]), seen.ravel()).reshape(seen.shape)


def _worst_stretch(odds: Floats) -> Floats:
    length = min(len(odds), int(_DOUBT_SECONDS / STEP_SECONDS))
    sums = np.cumsum(np.vstack([np.zeros(odds.shape[1]), odds]), axis=0)
    means = (sums[length:] - sums[:-length]) / length
    return means[np.argmax(np.sort(means, axis=1)[:, -2:].sum(axis=1))]
