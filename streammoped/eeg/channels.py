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
from .units import check_unit, scales

#: The 10-20 electrodes, and roughly where they are: x to the right and y to the nose, on a unit head.
ELECTRODES = {
    "Fp1": (-0.3, 0.95), "Fp2": (0.3, 0.95),
    "F7": (-0.8, 0.6), "F3": (-0.4, 0.5), "Fz": (0.0, 0.5), "F4": (0.4, 0.5), "F8": (0.8, 0.6),
    "T7": (-1.0, 0.0), "C3": (-0.5, 0.0), "Cz": (0.0, 0.0), "C4": (0.5, 0.0), "T8": (1.0, 0.0),
    "P7": (-0.8, -0.6), "P3": (-0.4, -0.5), "Pz": (0.0, -0.5), "P4": (0.4, -0.5), "P8": (0.8, -0.6),
    "O1": (-0.3, -0.95), "O2": (0.3, -0.95),
}  # fmt: skip

_PREFIX = re.compile(r"^(EEG|POL)[\s._:-]+(?=[A-Za-z])", re.I)
_SUFFIX = re.compile(r"([\s_-]+(REF\d?|LE|AR|AVG?|CAR|G2)|\s*[(\[][uµμmn]?V[)\]]|\.+)$", re.I)
_UNIT_IN_LABEL = re.compile(r"[(\[]([uµμmn]?V)[)\]]$", re.I)
_ELECTRODE = re.compile(r"(FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(Z|\d|10)H?")
_EAR = re.compile(r"[AM][12](-[AM][12])?")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_CHAINS = ("FP1 F7 T7 P7 O1", "FP2 F8 T8 P8 O2", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FZ CZ PZ")


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({pattern})s?(?![a-z])", re.I)


#: Names that never hold a signal, names of other signals, and names that are other signals beside EEG only.
_BOOKKEEPING = _words(
    "time|timestamp|date|datetime|index|idx|counter|t?obs|year|month|day|epoch|marker|label|class|target|event"
    "|status|trig(ger)?|sti|stim|annotation|unnamed|not used|battery|packet|package|interpolated|cq"
    r"|^(sample|row|id|n|seq)( ?(no|num|number|id))?$|eyedetection"
)
_OTHER_SIGNALS = _words("e[ck]g|[hvlr]?eog|emg|acc(el(erometer)?)?[xyz]?|gyro(scope)?[xyz]?|aux|digital|analog")
_BESIDE_EEG = _words(
    "resp|effort|temp|spo2|sao2|pulse|pleth|ppg|gsr|eda|photic|phot|dc|hr|hl|vb|reref|loc|roc|chin|airflow|flow"
    "|thor|abdo?|snore|other|vns|ibi|burst|suppr|mk|erg|exg(?=[1-8]$)"
)
MONTAGES = ("recorded", "average", "bipolar")
_EEG_KINDS = ("", "eeg", "ecog", "seeg", "dbs", "exg")


@dataclass(frozen=True)
class ChannelOptions:
    channels: tuple[str, ...] = option((), "the channels to use (default: the EEG channels)", "A,B")
    montage: str = option("recorded", "how they are referenced", choices=MONTAGES)
    unit: str | None = option(None, "of the samples, over what the source says: uV, mV, V, 0.02235uV", "UNIT")

    def __post_init__(self) -> None:
        if self.unit is not None:
            check_unit(self.unit)


@dataclass(frozen=True)
class Selection:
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

    def derive(self, picked: Floats) -> Floats:
        """The montage, from the samples of ``columns``."""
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


def tidy(label: str) -> str:
    """A label without its type prefix and reference suffix: ``EEG Fp1-REF`` is ``Fp1``."""
    return _SUFFIX.sub("", _PREFIX.sub("", label.strip())) or label.strip()


def canonical(label: str) -> str:
    """What two spellings of one channel have in common. T3 is T7."""
    return "-".join(_OLD_NAMES.get(part, part) for part in re.split(r"\s*-\s*", tidy(label).upper()))


def electrodes_of(label: str) -> tuple[str, ...]:
    """The scalp electrodes that a channel names, without any ear."""
    return tuple(part for part in canonical(label.partition("#")[0]).split("-") if _ELECTRODE.fullmatch(part))


def select_channels(info: StreamInfo, options: ChannelOptions, rates: Sequence[float] = ()) -> Selection:
    """Choose channels. ``rates`` gives each one's rate, where they can differ."""
    names = _unique([tidy(label) or f"ch{index + 1}" for index, label in enumerate(info.channels)])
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
        reasons = _reasons(info)
        if not (counts := Counter(rate for column, rate in enumerate(rates) if column not in reasons)):
            raise InputError(f"none of {', '.join(names[:20])} looks like a signal; choose with --channels")
        main = max(counts, key=lambda rate: (counts[rate], rate))
        reasons = {i: f"at {rate:g} Hz, not {main:g} Hz" for i, rate in enumerate(rates) if rate != main} | reasons
        columns = [column for column in range(len(names)) if column not in reasons]
    units = tuple(options.unit or _unit(info, column) for column in columns)
    chosen_names = tuple(names[column] for column in columns)
    info = replace(info, channels=chosen_names, rate=rates[columns[0]], kinds=(), units=units if any(units) else ())
    selection = Selection(info, columns, {names[column]: reasons[column] for column in sorted(reasons)}, info)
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


def _in_one_unit(selection: Selection) -> Selection:
    """That of the first channel."""
    info = selection.info
    if (sizes := scales(info.units)) is None or np.isnan(sizes).any():
        return replace(selection, info=replace(info, units=()))
    factors = sizes / sizes[0] if np.ptp(sizes) else None
    return replace(selection, info=replace(info, units=info.units[:1] * len(sizes)), factors=factors)


def _unique(names: list[str]) -> list[str]:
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


def _reasons(info: StreamInfo) -> dict[int, str]:
    """Why each channel that is not used by default is left out. A name that says nothing is kept."""
    labels, keys = info.channels, [canonical(label) for label in info.channels]
    kinds = [kind.lower() for kind in info.kinds] or [""] * len(labels)
    electrodes = [bool(_ELECTRODE.fullmatch(key.split("-")[0])) for key in keys]
    marked = [bool(re.match(r"EEG|EXG Channel", label.strip(), re.I)) for label in labels]
    is_eeg = any(electrodes) or any(marked) or "eeg" in kinds or {"A1", "A2", "A3"} <= set(keys)
    never, others = {}, {}
    for column, (label, key, kind) in enumerate(zip(labels, keys, kinds, strict=True)):
        if kind in ("text", "time", "index", "empty", "stim"):
            never[column] = kind
        elif not electrodes[column] and (word := _BOOKKEEPING.search(label) or re.fullmatch(r"[-.]+", label)):
            never[column] = f"not a signal: {word[0].lower()}"
        elif word := _OTHER_SIGNALS.search(label) or (_BESIDE_EEG.search(label) if is_eeg else None):
            others[column] = f"not EEG: {word[0].lower()}"
        elif kind not in _EEG_KINDS and not electrodes[column]:
            others[column] = f"not EEG: {kind}"
        elif _EAR.fullmatch(key) and sum(electrodes) >= 2 and "A3" not in keys:
            others[column] = "ear reference"
        elif sum(marked) >= 2 and not marked[column] and not electrodes[column]:
            others[column] = "not marked as EEG"
    return never | others if len(never) + len(others) < len(labels) else never


def _bipolar(selection: Selection) -> Selection:
    """The longitudinal chains, as far as their electrodes are there."""
    names = selection.info.channels
    parts = [canonical(name).split("-") for name in names]
    references = Counter(part[-1] for part in parts if len(part) > 1)
    if sum(count for name, count in references.items() if _ELECTRODE.fullmatch(name)) > max(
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
