"""What the evidence learns from a baseline, and whether the baseline itself looks like a seizure."""

import numpy as np

from ..._arrays import Bools, Floats
from ..._jit import helper
from ...detectors.base import Reference
from .features import Features, summarise
from .model import Model
from .network import Network
from .sizes import BANDS, RATE, SPAN, STEP_SECONDS
from .steps import Stepper

#: A baseline is doubted if its strongest channels' log-odds by shape, averaged over this long, pass the model's level.
_DOUBT_SECONDS = 5.0
#: The level of a calibration that was stored without one.
_FORMER_DOUBT_LEVEL = -0.3
#: A seizure often stops looking like one, so a stretch is calm only this far under that level, or at this share of the
#: doubted baseline's amplitude.
_CALM_MARGIN, _CALM_SHARE = 2.0, 0.5
#: Under a change of gain all bands move alike: in logarithms, they differ by at most this share of the change.
_GAIN_TILT = 1 / 3
#: Of a long baseline, as many steps as this, evenly spread, say what is normal.
_MOST_STEPS = 1000
_BATCH_VALUES = 1 << 17
_STAND_IN_SECONDS = 60


def learn(baseline: Floats, usable: Bools, rate: float, model: Model) -> Reference:
    """``usual_powers`` serves the rules and ``normal`` the scorer.

    ``shape`` is each channel's log-odds in the stretch that looks most like a seizure. ``doubt`` is those of all
    channels together, and the level that they are held against.
    """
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
    weight = second_weight(usable)
    worst = _worst_stretch(np.concatenate(shapes), weight)
    return {
        "usual_powers": np.where(usual > 0, usual, 1.0),
        "normal": summarise(np.concatenate(measures)),
        "shape": worst,
        "doubt": np.array([weigh_strongest(worst, weight), model.levels.baseline]),
    }


def doubted_channels(learnt: Reference) -> list[int]:
    """Strongest first. None, unless the baseline looks like a seizure."""
    if "shape" not in learnt:
        return []
    odds, level = baseline_odds(learnt)
    order = np.argsort(-learnt["shape"].round(6), kind="stable").tolist()
    return [channel for channel in order if learnt["shape"][channel] > level] if odds > level else []


def baseline_odds(learnt: Reference) -> tuple[float, float]:
    """The log-odds that the baseline holds a seizure, and the level over which it is doubted."""
    if "doubt" not in learnt:  # An older calibration is judged as it was then, by the mean of two channels.
        return float(np.sort(learnt["shape"])[-2:].mean()), _FORMER_DOUBT_LEVEL
    odds, level = learnt["doubt"].tolist()
    return odds, level


def is_calm(new: Reference, doubted: Reference, shared: Bools) -> bool:
    """Whether a stretch can replace a doubted baseline. ``shared`` are the channels that both cover."""
    if doubted_channels(new):
        return False
    odds, level = baseline_odds(new)
    if odds < level - _CALM_MARGIN:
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


def second_weight(channels: Bools) -> float:
    """The weight of the second strongest of the ``channels``, where it decides together with the strongest.

    More channels give an artefact more chances, so it is 0 for one channel, a quarter for two and nearly half for many.
    """
    return (1 - 1 / max(int(channels.sum()), 1)) / 2


@helper
def weigh_strongest(values: Floats, weight: float) -> float:
    """A weighted mean of the two largest values. ``weight`` is that of the second."""
    first = second = -np.inf
    for value in values:
        first, second = max(first, value), max(second, min(first, value))
    return first + weight * (second - first) if weight else first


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


def _worst_stretch(odds: Floats, weight: float) -> Floats:
    length = min(len(odds), int(_DOUBT_SECONDS / STEP_SECONDS))
    sums = np.cumsum(np.vstack([np.zeros(odds.shape[1]), odds]), axis=0)
    means = (sums[length:] - sums[:-length]) / length
    ordered = np.sort(means, axis=1)[:, -2:]
    return means[np.argmax((1 - weight) * ordered[:, -1] + weight * ordered[:, 0])]
