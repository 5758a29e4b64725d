"""Chooses the channels to monitor, their names and their montage, for files and live streams alike."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from .._arrays import Floats
from ..errors import InputError, suggest
from ..options import option
from ..stream import StreamInfo
from .electrodes import ELECTRODE, canonical, tidy
from .roles import MARKED_BAD, reasons_to_leave_out
from .units import check_unit, scales

MONTAGES = ("recorded", "average", "bipolar")
_UNIT_IN_LABEL = re.compile(r"[(\[\uff08]([uµμmn]?V)[)\]\uff09]$", re.I)
#: The longitudinal bipolar chains of the 10-20 system, each from front to back.
_CHAINS = ("FP1 F7 T7 P7 O1", "FP2 F8 T8 P8 O2", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FZ CZ PZ")
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class ChannelOptions:
    """The user's choice of channels, montage and unit."""

    channels: tuple[str, ...] = option(
        (), "the channels to use (default: the EEG channels, or all signals if none is EEG)", "A,B"
    )
    montage: str = option("recorded", "keep the recorded reference, or re-reference the channels", choices=MONTAGES)
    unit: str | None = option(
        None, "the samples' unit, overriding the source's: uV, mV, V, or one count's size, such as 0.02235uV", "UNIT"
    )

    def __post_init__(self) -> None:
        if self.unit is not None:
            check_unit(self.unit)


@dataclass(frozen=True)
class ChannelSelection:
    """The channels chosen from a source, and the means to turn the source's samples into the monitored ones."""

    #: The stream as it is monitored, after the montage.
    info: StreamInfo
    #: The source's columns that are needed.
    columns: list[int]
    #: The reason why each of the other channels is left out.
    left_out: dict[str, str]
    #: The stream of the chosen columns, before the montage.
    picked: StreamInfo
    #: The factors that convert the columns to one unit, if a montage combines channels whose units differ.
    factors: Floats | None = None
    average: bool = False
    #: For a bipolar montage, the two picked columns of each derived channel.
    pairs: list[tuple[int, int]] = field(default_factory=list)

    def pick(self, samples: Floats) -> Floats:
        """Return the chosen ``columns`` of the source's samples."""
        takes_all = self.columns == list(range(samples.shape[1]))
        return samples if takes_all else samples.take(self.columns, axis=1)

    def derive(self, picked: Floats) -> Floats:
        """Apply the montage to the samples that ``pick`` returned."""
        if self.factors is None and not (self.pairs or self.average):
            return picked
        with np.errstate(invalid="ignore", over="ignore"):
            if self.factors is not None:
                picked = picked * self.factors
            if self.pairs:
                first, second = np.transpose(self.pairs)
                return picked[:, first] - picked[:, second]
            if self.average:  # One channel's NaN must not spread to the others.
                finite = np.isfinite(picked)
                return picked - (np.where(finite, picked, 0).sum(axis=1) / finite.sum(axis=1))[:, None]
        return picked

    def describe_left_out(self) -> str:
        return list_left_out(self.left_out)


def list_left_out(reasons: Mapping[str, str]) -> str:
    return ", ".join(f"{name} ({reason})" for name, reason in reasons.items())


def select_channels(
    info: StreamInfo,
    options: ChannelOptions,
    rates: Sequence[float] = (),
    *,
    only_eeg: bool = True,
    known: Sequence[str] = (),
) -> ChannelSelection:
    """Choose the channels of a stream. ``rates`` gives each channel's rate, if the rates can differ.

    ``known`` lists the channels of an existing baseline. They are chosen if the default choice would differ from them
    only in channels that are not EEG. So a baseline survives a release that interprets channel names differently.
    """
    names = channel_names(info)
    rates = rates or [info.rate] * len(names)
    if options.channels:
        columns = [_find(wanted, info.channels, names) for wanted in options.channels]
        if len(set(columns)) < len(columns):
            raise InputError("--channels names one channel twice; name each once")
        if len(chosen := {rates[column] for column in columns}) > 1:
            listed = " and ".join(f"{rate:g}" for rate in sorted(chosen))
            raise InputError(f"the chosen channels have different rates ({listed} Hz); choose ones of one rate")
        reasons = {column: "not chosen" for column in range(len(names)) if column not in columns}
    else:
        reasons = _default_reasons(info, names, rates, only_eeg, known)
        columns = [column for column in range(len(names)) if column not in reasons]
    units = tuple(options.unit or _unit(info, column) for column in columns)
    chosen_names = tuple(names[column] for column in columns)
    info = replace(info, channels=chosen_names, rate=rates[columns[0]], kinds=(), units=units if any(units) else ())
    left_out = {names[column]: reasons[column] for column in sorted(reasons)}
    selection = ChannelSelection(info=info, columns=columns, left_out=left_out, picked=info)
    if options.montage == "recorded":
        return selection
    if options.montage == "bipolar":
        return _bipolar(_in_one_unit(selection))
    if len(columns) < 2:
        raise InputError("an average reference needs at least 2 channels; use --montage recorded")
    return replace(_in_one_unit(selection), average=True)


def _unit(info: StreamInfo, column: int) -> str:
    stated = info.units[column].strip().removesuffix("-") if column < len(info.units) else ""
    in_label = _UNIT_IN_LABEL.search(info.channels[column].strip())
    return stated or (in_label[1] if in_label else "")


def _in_one_unit(selection: ChannelSelection) -> ChannelSelection:
    """Convert all channels to the first channel's unit, or drop the units if any is unknown."""
    info = selection.info
    if (sizes := scales(info.units)) is None or np.isnan(sizes).any():
        return replace(selection, info=replace(info, units=()))
    factors = sizes / sizes[0] if np.ptp(sizes) else None
    return replace(selection, info=replace(info, units=info.units[:1] * len(sizes)), factors=factors)


def channel_names(info: StreamInfo) -> list[str]:
    """Return tidied, unique channel names. A repeated name gets a suffix such as ``#2``."""
    names = [tidy(label) or f"ch{index + 1}" for index, label in enumerate(info.channels)]
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return unique


def _find(wanted: str, labels: Sequence[str], names: list[str]) -> int:
    """Return the column that the user means by ``wanted``, trying the most exact spelling first."""
    keys = [canonical(name) for name in names]
    without_ear = [re.sub(r"-[AM][12]$", "", key) for key in keys]
    for key, candidates in (
        (wanted, names),
        (wanted, labels),
        (canonical(wanted), keys),
        (canonical(wanted), without_ear),
    ):
        if key in candidates:
            return candidates.index(key)
    raise InputError(f"there is no channel {wanted!r}; {suggest(wanted, names[:64])}")


def _default_reasons(
    info: StreamInfo, names: list[str], rates: Sequence[float], only_eeg: bool, known: Sequence[str]
) -> dict[int, str]:
    """Return the columns that are left out when the user names no channels, each with its reason."""
    reasons, not_eeg = reasons_to_leave_out(info, only_eeg), reasons_to_leave_out(info, True)
    columns = set(range(len(names)))
    if not (signals := columns - reasons.keys()):
        missing = "is a signal that is not marked bad" if MARKED_BAD in info.kinds else "looks like a signal"
        raise InputError(f"none of {', '.join(names[:_NAMES_SHOWN])} {missing}; choose with --channels")
    eeg = signals - not_eeg.keys() or signals
    counts = Counter(rates[column] for column in eeg)
    main_rate = max(counts, key=lambda rate: (counts[rate], rate))
    other_rate = {
        column: f"at {rate:g} Hz, not {main_rate:g} Hz" for column, rate in enumerate(rates) if rate != main_rate
    }
    in_baseline = {column for column in columns - other_rate.keys() if names[column] in known}
    not_eeg_by_name = reasons_to_leave_out(replace(info, kinds=()), True)
    certainly_eeg = eeg - other_rate.keys() - not_eeg_by_name.keys()
    reasons = other_rate | reasons
    if known and len(in_baseline) == len(known) and certainly_eeg <= in_baseline:
        return {column: reasons.get(column, "not in the baseline") for column in columns - in_baseline}
    return reasons


def _bipolar(selection: ChannelSelection) -> ChannelSelection:
    """Derive those pairs of the longitudinal chains for which both electrodes are present."""
    names = selection.info.channels
    parts = [canonical(name).split("-") for name in names]
    references = Counter(part[-1] for part in parts if len(part) > 1)
    against_electrodes = sum(count for name, count in references.items() if ELECTRODE.fullmatch(name))
    if against_electrodes > max(references.values(), default=0):  # They do not all share one reference.
        raise InputError("these channels are bipolar already; use --montage recorded")
    column_of = {part[0]: index for index, part in reversed(list(enumerate(parts)))}
    links = [link for chain in _CHAINS for link in pairwise(chain.split())]
    pairs = [(column_of[a], column_of[b]) for a, b in links if a in column_of and b in column_of]
    if not pairs:
        raise InputError("no two channels are neighbours in the 10-20 bipolar chains; use --montage recorded")
    derived = tuple("-".join(names[index].split("-")[0] for index in pair) for pair in pairs)
    unused = {name: "in no bipolar pair" for i, name in enumerate(names) if not any(i in pair for pair in pairs)}
    info = replace(selection.info, channels=derived, units=selection.info.units[:1] * len(derived))
    return replace(selection, info=info, left_out=selection.left_out | unused, pairs=pairs)
