"""How much each channel looks like a seizure just now: larger than its baseline, rhythmic, and evolving.

docs/alarms.md gives the reason for each rule. Everything here is a ratio, so units never matter.
"""

import re
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import Floats, Ints
from .._jit import kernel
from .channels import canonical

BANDS = {"delta": (1.0, 3.0), "theta": (3.0, 7.5), "alpha": (7.5, 13.0), "beta": (13.0, 25.0)}
DELTA, THETA, ALPHA, BETA = range(4)
_TOPS = tuple(top for _, top in BANDS.values())
#: Power is measured over this long. Rhythm compares it with up to as much again before it.
WINDOW_SECONDS = 2.0

#: Where on the head a channel is, as far as the rules care.
ELSEWHERE, OVER_THE_EYES, WITH_ALPHA = range(3)
#: What is known of a channel after each step; the last three follow its rhythm's frequency through a run.
SCORE, BAND, FREQUENCY, RISE, RUN, FIRST_FREQUENCY, SMOOTH_FREQUENCY = range(7)
FACTS = 7

_SLOW_HZ = 2.5  # Below it lie blinks, chewing, breathing, sway and sleep.
_DOUBTFUL = 0.4  # The weight of a rhythm that healthy people also show.
_IRREGULAR = 0.3  # The weight of large activity with no rhythm.
#: A discharge that speeds up and slows down does not repeat itself, but it does fill the theta band, where no
#: common artefact has most of its power. These shares of the power begin to count, and count in full.
_THETA_SHARE = (0.3, 0.5)
_REGULARITY = (0.25, 0.55)  # The correlations at which a rhythm begins to count, and counts in full.


def regions(channels: tuple[str, ...]) -> Ints:
    """A channel that cannot be placed may show the alpha rhythm, like one at the back or the centre."""
    names = [canonical(channel).upper() for channel in channels]
    return np.array(
        [
            OVER_THE_EYES
            if re.match(r"(FP|AF)[\dZ]", name)
            else ELSEWHERE
            if re.fullmatch(r"(F[\dZ]|FT\d|T[3478])\d?(-(F[\dZ]|FT\d|T[3478])\d?)?", name)
            else WITH_ALPHA
            for name in names
        ]
    )


def band_powers(samples: Floats, rate: float, window: int, hop: int) -> Floats:
    """The power in each band of each ``window`` samples, ``hop`` apart: (windows, channels, bands)."""
    taper, edges = _analysis(rate, window)
    spectra = np.fft.rfft(sliding_window_view(samples, window, axis=0)[::hop] * taper)[..., : edges[-1]]
    return np.add.reduceat(spectra.real**2 + spectra.imag**2, edges[:-1], axis=-1)


@lru_cache(maxsize=32)
def _analysis(rate: float, window: int) -> tuple[Floats, Ints]:
    edges = np.searchsorted(np.fft.rfftfreq(window, 1 / rate), np.array([BANDS["delta"][0], *_TOPS]) - 1e-9)
    return np.hanning(window + 2)[1:-1], edges


@kernel()
def assess(
    samples: Floats,
    powers: Floats,
    usual: Floats,
    trust: Ints,
    places: Ints,
    rate: float,
    least_rise: float,
    facts: Floats,
) -> bool:
    """Update ``facts`` from the last two windows of samples and the last one's powers; say if any scores.

    ``trust`` is 2 for a good channel, 1 where only a rhythm can be believed, and 0 for no signal.
    """
    rises = np.sqrt(powers / usual)
    slow_over_eyes = slow_elsewhere = 0.0
    alpha_is_normal = not (places == WITH_ALPHA).any()
    for channel in range(len(trust)):
        if trust[channel] and places[channel] == OVER_THE_EYES:
            slow_over_eyes = max(slow_over_eyes, rises[channel, DELTA])
        elif trust[channel]:
            slow_elsewhere = max(slow_elsewhere, rises[channel, DELTA])
            alpha_is_normal |= places[channel] == WITH_ALPHA and rises[channel, ALPHA] > least_rise
    blinking = slow_elsewhere > 0 and slow_over_eyes > max(1.5 * slow_elsewhere, least_rise)

    for channel in range(len(trust)):
        fact, rise, power = facts[channel], rises[channel], powers[channel]
        fact[SCORE] = 0.0
        if not trust[channel] or rise.max() < least_rise:
            fact[RUN] = 0
            continue
        regularity, frequency = _periodicity(np.ascontiguousarray(samples[:, channel]), rate)
        band = 0
        while band < BETA and frequency >= _TOPS[band]:
            band += 1
        rhythm = _ramp(regularity, *_REGULARITY) * _ramp(rise[band], least_rise, 1.5 * least_rise)
        evolving = _follow(fact, frequency, rhythm > 0.5)
        if blinking and frequency < 2 * _SLOW_HZ and not evolving:
            continue
        if not evolving and band == ALPHA:
            rhythm *= 0.0 if alpha_is_normal else _DOUBTFUL
        elif not evolving and (frequency < _SLOW_HZ or band == BETA):
            rhythm *= _DOUBTFUL
        if trust[channel] == 1 and regularity < _REGULARITY[1]:
            rhythm = 0.0
        # Muscle has most of its power in the beta band, and a strong alpha rhythm spills into theta.
        irregular = _IRREGULAR * _ramp(rise[THETA], 1.25 * least_rise, 2 * least_rise)
        theta_led = _ramp(power[THETA] / power.sum(), *_THETA_SHARE)
        irregular = max(irregular, theta_led * _ramp(rise[THETA], least_rise, 1.5 * least_rise))
        if trust[channel] == 1 or blinking or power[THETA] < max(0.7 * power[BETA], 0.3 * power[ALPHA]):
            irregular = 0.0
        if rhythm >= irregular:
            fact[SCORE], fact[BAND], fact[FREQUENCY], fact[RISE] = rhythm, band, frequency, rise[band]
        else:
            fact[SCORE], fact[BAND], fact[FREQUENCY], fact[RISE] = irregular, THETA, 0.0, rise[THETA]
    return bool(facts[:, SCORE].any())


@kernel()
def follow_median(usual: Floats, powers: Floats, trust: Ints, moves: Floats) -> None:
    """Move each good channel's usual powers one step, ``moves`` down or up, towards the present ones."""
    for channel in range(len(trust)):
        if trust[channel] == 2:
            for band in range(usual.shape[1]):
                usual[channel, band] *= moves[int(powers[channel, band] > usual[channel, band])]


@kernel()
def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


@kernel(fastmath={"reassoc"})
def _periodicity(samples: Floats, rate: float) -> tuple[float, float]:
    """How well the last window repeats what came one and two periods before it, and at what frequency."""
    window = len(samples) // 2
    newest = samples[window:]
    squares = np.cumsum(samples**2)
    correlations = np.empty(window)
    for lag in range(window):
        earlier = samples[window - lag : 2 * window - lag]
        product = 0.0
        for i in range(window):
            product += newest[i] * earlier[i]
        scale = (squares[-1] - squares[window - 1]) * (squares[-1 - lag] - squares[window - 1 - lag])
        correlations[lag] = product / np.sqrt(scale) if scale > 0 else 0.0
    best = period = 0.0
    turned = False
    for lag in range(1, window // 2 - 1):
        before, here, after = correlations[lag - 1], correlations[lag], correlations[lag + 1]
        turned |= here < 0
        if turned and before < here >= after:
            regularity = (here + correlations[2 * lag - 1 : 2 * lag + 2].max()) / 2
            if regularity > max(
                1.3 * best, best + 0.1
            ):  # Multiples of a period repeat too, and must do clearly better.
                best, period = regularity, lag + 0.5 * (before - after) / (before - 2 * here + after)
    return best, rate / period if period else 0.0


@kernel()
def _follow(fact: Floats, frequency: float, rhythmic: bool) -> bool:
    """Whether an unbroken rhythm has glided a fifth, and at least 1 Hz, from where it first settled."""
    if not rhythmic:
        fact[RUN] = 0
        return False
    if fact[RUN] == 0 or abs(frequency - fact[SMOOTH_FREQUENCY]) > 0.25 * frequency:
        fact[RUN], fact[SMOOTH_FREQUENCY] = 0, frequency
    fact[RUN] += 1
    fact[SMOOTH_FREQUENCY] += (frequency - fact[SMOOTH_FREQUENCY]) / 3
    if fact[RUN] <= 4:
        fact[FIRST_FREQUENCY] = fact[SMOOTH_FREQUENCY]
    return bool(abs(fact[SMOOTH_FREQUENCY] - fact[FIRST_FREQUENCY]) > max(1.0, 0.2 * fact[FIRST_FREQUENCY]))
