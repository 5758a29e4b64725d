"""Checks the unit that a recording states against the amplitudes that EEG can have."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from ..stream import MAX_RATE_HZ
from .units import microvolts

#: This band leaves out drift and mains hum, which can be far larger than the EEG.
_BAND_HZ = (2.0, 20.0)
#: The plausible range of the RMS amplitude in that band.
_MIN_MICROVOLTS, _MAX_MICROVOLTS = 0.2, 1000.0
#: The suggested unit is the one that brings the amplitude closest to this.
_TYPICAL_MICROVOLTS = 15.0
_WINDOW_SECONDS = 2.0
_MAX_WINDOWS = 150
#: More channels than this are thinned evenly.
_MAX_CHANNELS = 64
#: A unit is implausible only if this share of the windows is out of range, since electrodes may be loose for a while.
_MIN_SHARE = 0.8
_COMMON_UNITS = ("nV", "uV", "mV", "V")


class UnitCheck:
    """Measures the first five minutes of EEG that are not flat, to check whether the stated unit is plausible.

    Only the given ``columns`` are EEG. Those that state the same unit are checked together, by their median.
    """

    def __init__(self, units: Sequence[str], columns: Sequence[int], rate: float) -> None:
        with_unit = [column for column in columns if units and microvolts(units[column])]
        self._columns = with_unit[:: len(with_unit) // _MAX_CHANNELS + 1]
        self._units = np.array([units[column] for column in self._columns])
        self._rate, self._window = rate, round(_WINDOW_SECONDS * rate)
        self._is_measuring = bool(self._columns) and 2 * _BAND_HZ[1] <= rate <= MAX_RATE_HZ
        self._partial_window = np.empty((0, len(self._columns)))
        #: For each window, each channel's amplitude in its own unit. It is NaN where the channel is flat or invalid.
        self._amplitudes: list[Floats] = []

    def add(self, samples: Floats) -> bool:
        """Measure more samples. Returns True exactly once, when these samples complete the measurement."""
        if not self._is_measuring:
            return False
        samples = np.concatenate([self._partial_window, samples[:, self._columns]])
        whole = len(samples) // self._window * self._window
        self._partial_window = samples[whole:]
        amplitudes = _band_rms(samples[:whole].reshape(-1, self._window, len(self._columns)), self._rate)
        self._amplitudes += list(amplitudes[np.isfinite(amplitudes).any(axis=1)])
        del self._amplitudes[_MAX_WINDOWS:]
        self._is_measuring = len(self._amplitudes) < _MAX_WINDOWS
        return not self._is_measuring

    def notes(self) -> list[str]:
        """Return a message for each stated unit that the measurements so far make implausible."""
        notes = []
        for unit in dict.fromkeys(self._units.tolist()):
            rows = (row[(self._units == unit) & np.isfinite(row)] for row in self._amplitudes)
            stated = np.array([np.median(row) for row in rows if len(row)])
            if not len(stated):
                continue
            size = microvolts(unit) or 1.0
            too_small, too_large = np.mean(size * stated < _MIN_MICROVOLTS), np.mean(size * stated > _MAX_MICROVOLTS)
            if max(too_small, too_large) >= _MIN_SHARE:
                notes.append(_describe(unit, size, float(np.median(stated))))
        return notes


def _band_rms(windows: Floats, rate: float) -> Floats:
    """Return the RMS amplitude in ``_BAND_HZ``, reducing (windows, samples, channels) to (windows, channels)."""
    length = windows.shape[1]
    taper, frequencies = np.hanning(length)[:, None], np.fft.rfftfreq(length, 1 / rate)
    in_band = (frequencies >= _BAND_HZ[0]) & (frequencies <= _BAND_HZ[1])
    with np.errstate(all="ignore"):
        spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper, axis=1)[:, in_band]
        rms = np.sqrt(2 * (np.abs(spectra) ** 2).sum(axis=1) / (length * (taper**2).sum()))
        return np.where((np.ptp(windows, axis=1) > 0) & (rms > 0) & np.isfinite(rms), rms, np.nan)


def _describe(unit: str, size: float, amplitude: float) -> str:
    """Word the message for an implausible ``unit`` of ``size`` microvolts. ``amplitude`` is in that unit."""
    amplitudes = {other: amplitude * (microvolts(other) or 1.0) for other in _COMMON_UNITS}
    likely = min(amplitudes, key=lambda other: abs(np.log(amplitudes[other] / _TYPICAL_MICROVOLTS)))
    example = f", perhaps --unit {likely}" if _MIN_MICROVOLTS <= amplitudes[likely] <= _MAX_MICROVOLTS else ""
    fault = (
        "large for EEG, so the trends are wrong"
        if amplitude * size > _MAX_MICROVOLTS
        else "small for EEG, so trends may be blank"
    )
    rounded = float(f"{amplitude * size:.3g}")
    return (
        f"the unit {unit} is implausible: the signal would be {rounded:g} uV RMS, which is too {fault}; "
        f"give the right one with --unit{example}"
    )
