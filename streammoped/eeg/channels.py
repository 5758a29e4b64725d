"""Which channels to monitor, under what names, and in what montage. Files and live streams alike."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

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
_CHAINS = ("FP1 F7 T7 P7 O1", "FP2 F8 T8 P8 O2", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FZ CZ PZ")
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class ChannelOptions:
    channels: tuple[str, ...] = option((), "the channels to use (default: the EEG, or else every signal)", "A,B")
    montage: str = option("recorded", "how they are referenced", choices=MONTAGES)
    unit: str | None = option(None, "of the samples, over what the source says: uV, mV, V, 0.02235uV", "UNIT")

    def __post_init__(self) -> None:
        if self.unit is not None:
            check_unit(self.unit)


@dataclass(frozen=True)
class ChannelSelection:
    #: The stream as it is monitored, the source's columns that it needs, and why the others are left out.
    info: StreamInfo
    columns: list[int]
    left_out: dict[str, str]
    #: Those columns, before the montage.
    picked: StreamInfo
    #: What brings them to one unit, if a montage joins channels that differ in theirs.
    factors: Floats | None = None
    average: bool = False
    pairs: list[tuple[int, int]] = field(default_factory=list)

    def pick(self, samples: Floats) -> Floats:
        """The ``columns`` of the source's samples."""
        takes_all = self.columns == list(range(samples.shape[1]))
        return samples if takes_all else samples.take(self.columns, axis=1)

    def derive(self, picked: Floats) -> Floats:
        """The montage, from the samples of ``columns``."""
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
        return ", ".join(f"{name} ({reason})" for name, reason in self.left_out.items())


def select_channels(
    info: StreamInfo,
    options: ChannelOptions,
    rates: Sequence[float] = (),
    *,
    only_eeg: bool = True,
    known: Sequence[str] = (),
) -> ChannelSelection:
    """Choose channels. ``rates`` gives each one's rate, where they can differ.

    ``known`` are the channels of a baseline. They are kept to, if the default would differ from them only in
    channels that are not EEG. So a release that reads names otherwise costs no baseline.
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
    selection = ChannelSelection(info, columns, {names[column]: reasons[column] for column in sorted(reasons)}, info)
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
    """That of the first channel."""
    info = selection.info
    if (sizes := scales(info.units)) is None or np.isnan(sizes).any():
        return replace(selection, info=replace(info, units=()))
    factors = sizes / sizes[0] if np.ptp(sizes) else None
    return replace(selection, info=replace(info, units=info.units[:1] * len(sizes)), factors=factors)


def channel_names(info: StreamInfo) -> list[str]:
    """Tidy, and each its own."""
    names = [tidy(label) or f"ch{index + 1}" for index, label in enumerate(info.channels)]
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return unique


def _find(wanted: str, labels: Sequence[str], names: list[str]) -> int:
    keys = [canonical(name) for name in names]
    without_ear = [re.sub(r"-[AM][12]$", "", key) for key in keys]
    for key, known in (
        (wanted, names),
        (wanted, labels),
        (canonical(wanted), keys),
        (canonical(wanted), without_ear),
    ):
        if key in known:
            return known.index(key)
    raise InputError(f"there is no channel {wanted!r}; {suggest(wanted, names[:64])}")


def _default_reasons(
    info: StreamInfo, names: list[str], rates: Sequence[float], only_eeg: bool, known: Sequence[str]
) -> dict[int, str]:
    reasons, beside_eeg = reasons_to_leave_out(info, only_eeg), reasons_to_leave_out(info, True)
    columns = set(range(len(names)))
    if not (signals := columns - reasons.keys()):
        lack = "is a signal that is not marked bad" if MARKED_BAD in info.kinds else "looks like a signal"
        raise InputError(f"none of {', '.join(names[:_NAMES_SHOWN])} {lack}; choose with --channels")
    eeg = signals - beside_eeg.keys() or signals
    counts = Counter(rates[column] for column in eeg)
    main = max(counts, key=lambda rate: (counts[rate], rate))
    slower = {column: f"at {rate:g} Hz, not {main:g} Hz" for column, rate in enumerate(rates) if rate != main}
    learnt = {column for column in columns - slower.keys() if names[column] in known}
    by_name = reasons_to_leave_out(replace(info, kinds=()), True)
    if known and len(learnt) == len(known) and eeg - slower.keys() - by_name.keys() <= learnt:
        usual = slower | reasons
        return {column: usual.get(column, "not in the baseline") for column in columns - learnt}
    return slower | reasons


def _bipolar(selection: ChannelSelection) -> ChannelSelection:
    """The longitudinal chains, as far as their electrodes are there."""
    names = selection.info.channels
    parts = [canonical(name).split("-") for name in names]
    references = Counter(part[-1] for part in parts if len(part) > 1)
    if sum(count for name, count in references.items() if ELECTRODE.fullmatch(name)) > max(
        references.values(), default=0
    ):
        raise InputError("these channels are bipolar already; use --montage recorded")
    place = {part[0]: index for index, part in reversed(list(enumerate(parts)))}
    links = [link for chain in _CHAINS for link in zip(chain.split(), chain.split()[1:], strict=False)]
    pairs = [(place[a], place[b]) for a, b in links if a in place and b in place]
    if not pairs:
        raise InputError("no two channels are neighbours in the 10-20 bipolar chains; use --montage recorded")
    derived = tuple("-".join(names[index].split("-")[0] for index in pair) for pair in pairs)
    unused = {name: "in no bipolar pair" for i, name in enumerate(names) if not any(i in pair for pair in pairs)}
    info = replace(selection.info, channels=derived, units=selection.info.units[:1] * len(derived))
    return replace(selection, info=info, left_out=selection.left_out | unused, pairs=pairs)
