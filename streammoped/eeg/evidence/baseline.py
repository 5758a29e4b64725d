"""Learns what the scorer needs from a baseline, and checks whether the baseline is suspect (looks like a seizure)."""

import numpy as np

from ..._arrays import Bools, Floats
from ..._jit import helper
from ...detectors.base import Reference
from .features import Features, normal_values
from .model import Model
from .network import Network
from .sizes import RATE, RULE_BANDS, SPAN, STEP_SECONDS
from .steps import Stepper

#: A baseline is suspect if its strongest channels' log-odds by shape, averaged over this long, pass the model's level.
_SUSPECT_SECONDS = 5.0
#: That level, for a calibration that was stored without one.
_LEGACY_SUSPECT_LEVEL = -0.3
#: A seizure often stops looking like one, so a stretch is calm only if its log-odds are this far under the level.
_CALM_MARGIN = 2.0
#: A stretch also counts as calm if it has less than this share of the suspect baseline's amplitude.
_CALM_AMPLITUDE_SHARE = 0.5
#: A change of gain moves all bands alike: in logarithms, they differ by at most this share of the change.
_MAX_GAIN_TILT = 1 / 3
#: A long baseline is thinned evenly to about this many steps.
_MAX_STEPS = 1000
#: A baseline is measured in batches of about this many values, to limit memory.
_BATCH_VALUES = 1 << 17
#: The length of the synthetic noise in ``normal_from_powers``.
_NOISE_SECONDS = 60


def learn(baseline: Floats, usable: Bools, rate: float, model: Model) -> Reference:
    """Return what a calibration stores about its baseline for the scorer.

    - ``usual_powers``: each channel's median power in the rules' bands.
    - ``normal``: the normal values of each channel's measures.
    - ``shape``: each channel's log-odds by shape, in the stretch that looks most like a seizure.
    - ``doubt``: those log-odds for all channels together, and the level above which the baseline is suspect.
    """
    min_samples = int(2 * SPAN * rate / RATE)
    baseline = np.resize(baseline, (max(len(baseline), min_samples), len(usable)))
    stepper, features = Stepper(len(usable), rate), None
    stride = 1 + int(len(baseline) / rate / STEP_SECONDS / _MAX_STEPS)
    batch_size = max(min_samples, _BATCH_VALUES // len(usable))
    powers, measures, shapes = [], [], []
    for start in range(0, len(baseline), batch_size):
        steps = stepper.advance(baseline[start : start + batch_size], start)
        step_measures = steps.measures
        features = features or Features.create(normal_values(step_measures))
        powers.append(steps.powers[::stride])
        measures.append(step_measures[::stride].copy())
        shapes.append(_shape_odds(features, step_measures, usable, model.shape))
    usual = np.median(np.concatenate(powers), axis=0) * power_unit(rate)
    weight = second_weight(usable)
    suspect_odds = _most_suspect_odds(np.concatenate(shapes), weight)
    return {
        "usual_powers": np.where(usual > 0, usual, 1.0),
        "normal": normal_values(np.concatenate(measures)),
        "shape": suspect_odds,
        "doubt": np.array([weigh_strongest(suspect_odds, weight), model.levels.baseline]),
    }


def suspect_channels(learnt: Reference) -> list[int]:
    """Return the channels on which the baseline looks like a seizure, strongest first. Most baselines have none."""
    if "shape" not in learnt:
        return []
    odds, level = baseline_odds(learnt)
    order = np.argsort(-learnt["shape"].round(6), kind="stable").tolist()
    return [channel for channel in order if learnt["shape"][channel] > level] if odds > level else []


def baseline_odds(learnt: Reference) -> tuple[float, float]:
    """Return the log-odds that the baseline holds a seizure, and the level above which it is suspect."""
    if "doubt" not in learnt:  # The release that stored this calibration used the plain mean of two channels.
        return float(np.sort(learnt["shape"])[-2:].mean()), _LEGACY_SUSPECT_LEVEL
    odds, level = learnt["doubt"].tolist()
    return odds, level


def is_calm(new: Reference, suspect: Reference, shared: Bools) -> bool:
    """Return whether a new stretch may replace a suspect baseline. ``shared`` marks the channels that both cover."""
    if suspect_channels(new):
        return False
    odds, level = baseline_odds(new)
    if odds < level - _CALM_MARGIN:
        return True
    channels = [channel for channel in suspect_channels(suspect) if shared[channel]][:2]
    rises = log_amplitude_ratios(new["usual_powers"], suspect["usual_powers"])
    return bool(channels) and bool(rises[channels].mean() < np.log(_CALM_AMPLITUDE_SHARE))


def is_rescaled(new: Reference, old: Reference, shared: Bools) -> bool:
    """Return whether a change of gain, and not a seizure, explains the two channels that changed most."""
    after, before = new["usual_powers"][shared], old["usual_powers"][shared]
    changes = np.abs(log_amplitude_ratios(after, before))
    tilts = np.ptp(np.log(after / before), axis=1) / 2
    largest = np.argsort(changes, kind="stable")[-2:]
    return not suspect_channels(new) and bool(tilts[largest].sum() <= _MAX_GAIN_TILT * changes[largest].sum())


def log_amplitude_ratios(after: Floats, before: Floats) -> Floats:
    """Return the logarithm of each channel's change in amplitude, from its band powers after and before."""
    return np.log(after.sum(axis=1) / before.sum(axis=1)) / 2


def second_weight(channels: Bools) -> float:
    """Return the weight of the second strongest of the ``channels`` in ``weigh_strongest``.

    More channels give an artefact more chances, so it is 0 for one channel, a quarter for two and nearly half for many.
    """
    return (1 - 1 / max(int(channels.sum()), 1)) / 2


@helper
def weigh_strongest(values: Floats, weight: float) -> float:
    """Return a weighted mean of the two largest values. ``weight`` is the weight of the second largest."""
    first = second = -np.inf
    for value in values:
        first, second = max(first, value), max(second, min(first, value))
    return first + weight * (second - first) if weight else first


def normal_from_powers(powers: Floats) -> Floats:
    """Estimate normal values for an old calibration that stores only band powers, from noise with those powers."""
    hertz = np.fft.rfftfreq(_NOISE_SECONDS * RATE, 1 / RATE)
    white = np.fft.rfft(np.random.default_rng(0).normal(size=_NOISE_SECONDS * RATE))
    samples = np.zeros((_NOISE_SECONDS * RATE, len(powers)))
    for band, (low, high) in enumerate(RULE_BANDS.values()):
        noise = np.fft.irfft(white * ((hertz >= low) & (hertz < high)) / np.maximum(hertz, 1))[:, None]
        noise_power = np.median(Stepper(1, RATE).advance(noise, 0).powers[:, 0, band])
        samples += noise * np.sqrt(powers[:, band] / noise_power)
    return normal_values(Stepper(len(powers), RATE).advance(samples, 0).measures)


def power_unit(rate: float) -> float:
    """Return the factor from a step's powers to a calibration's, which are those of 2 s at the working ``rate``."""
    return float((rate / RATE) ** 2)


def _shape_odds(features: Features, step_measures: Floats, usable: Bools, network: Network) -> Floats:
    """Return the log-odds by shape alone, shaped (steps, channels)."""
    scored = np.tile(usable, (len(step_measures), 1))
    inputs = features.advance(step_measures, scored, adapts=np.zeros_like(scored)).inputs
    return network.score(inputs.reshape(-1, inputs.shape[2]), scored.ravel()).reshape(scored.shape)


def _most_suspect_odds(odds: Floats, weight: float) -> Floats:
    """Return each channel's mean log-odds in the stretch of ``_SUSPECT_SECONDS`` that looks most like a seizure."""
    length = min(len(odds), int(_SUSPECT_SECONDS / STEP_SECONDS))
    sums = np.cumsum(np.vstack([np.zeros(odds.shape[1]), odds]), axis=0)
    means = (sums[length:] - sums[:-length]) / length
    return max(means, key=lambda row: weigh_strongest(row, weight))
