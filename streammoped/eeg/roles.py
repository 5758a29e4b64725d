"""Tells from a channel's name what it holds: EEG, another signal, or bookkeeping such as a counter."""

import re
from collections.abc import Sequence

from ..stream import StreamInfo
from .electrodes import ELECTRODE, canonical, spelt_parts


def _any_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({pattern})s?(?![a-z])", re.I)


# A source that has already classified its channels gives them these kinds.
USUAL = "usual"  # Used by default.
NOT_EEG = "not eeg"
NO_SIGNAL = "not a signal"
#: The kind of a channel that the recording's own metadata marks as unusable.
MARKED_BAD = "marked bad"
#: The declared kinds that are EEG, or may be.
EEG_KINDS = ("", "eeg", "ecog", "seeg", "dbs", "exg")
_NO_SIGNAL_KINDS = ("text", "time", "index", "empty", "stim", NO_SIGNAL, MARKED_BAD)
_EEG_PREFIX = re.compile(r"\s*(EEG|EXG Channel)", re.I)
_NUMBERED = re.compile(r"(ch(an(nel)?)?|e|electrode|exg)?[\s._-]*\d+", re.I)
_CH_NUMBER = re.compile(r"ch(an(nel)?)?[\s._-]*\d+", re.I)
_EAR = re.compile(r"[AM][12](-[AM][12])?")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")
_BRACKETS = re.compile(r"[(\[][^(\[]*[)\]]")

# In any table, a name is bookkeeping if it has a _BOOKKEEPING_WORD and all its other words are _COMPANION_WORDs.
_BOOKKEEPING_WORD = re.compile(
    "(unix|sample|packet)?(times?|timestamps?|index|idx|counter)|stamp|ts|date|datetime|clock|millis|zeit(stempel)?"
    "|t?obs|year|month|week|day|hour|minute|second|epoch|markers?|labels?|class|target|event|status|trig(ger)?|stim?"
    "|annotations?|unnamed|anomaly|changepoint|batt(ery)?(level|percent)?|packet|package|interpolated|cq"
)
_COMPANION_WORD = re.compile(
    "raw|original|unix|utc|local|lsl|system|device|host|elapsed|sample|row|frame|is|of|in|no|nr|num|number|id|value"
    "|name|str|start|end|out|type|code|level|percent|pct|channel|formatted|hardware|int|[mnu]?s|m?secs?|seconds|milliseconds|min|h"
)
_BOOKKEEPING_NAME = re.compile(
    "(sample|row|frame|id|n|seq(uence)?) ?(no|nr|num|number|id|count)?|not used|eye ?detection|(contact|signal) quality"
    "|poor signal|sampl(e|ing) rate"
)
# One _DECISIVE_WORD makes a name bookkeeping, unless it also names a quantity, as in "marker position".
_QUANTITY = _any_word("[xyz]|pos(ition)?|force|pressure|temp(erature)?|current|speed|flow|weight")
_DECISIVE_WORD = _any_word("counter|marker|trigger|timestamp|interpolated|annotation")
# In a table from an EEG headset, one of these is enough. A _HEADSET_PART may be inside a longer word, and may
# follow an electrode's name.
_HEADSET_PART = re.compile("stamp|counter|battery|marker|trigger|quality|impedance|interpolat|packet|headband", re.I)
_HEADSET_WORD = _any_word(
    f"{_BOOKKEEPING_WORD.pattern}|not used|(raw)?cq|eq|hsi|contact|horseshoe|is ?good|poor ?signal|imp|rssi|sync"
    "|valid\\w*|bat|count|cnt|ctr|seq|sequence|tick|frame|mark|mrk|flag|sample (no|nr|num|number|id)"
)

_BODY_SIGNALS = _any_word("e[ck]g|[hvlr]?eog|emg")
_OTHER_SIGNALS = _any_word(
    f"{_BODY_SIGNALS.pattern}|acc(el(erometer)?)?[xyz]?|gyro(scope)?[xyz]?|mag(netometer)?[xyz]|aux|digital|analog"
)
#: These mark a channel as not EEG only if the recording also has EEG.
_NOT_EEG_BESIDE_EEG = _any_word(
    "resp|effort|temp|spo2|sao2|pulse|pleth|ppg|gsr|eda|photic|phot|dc|hr|hl|vb|reref|loc|roc|chin|airflow|flow"
    "|thor|abdo?|snore|other|vns|ibi|burst|suppr|mk|erg|exg(?=[1-8]$)|delta|theta|alpha|beta|gamma|pow|mot|pm"
)
#: A table with this many numbered channels is taken to come from an amplifier.
_AMPLIFIER_CHANNELS = 4


def words_of(label: str) -> list[str]:
    """Split a label into lower-case words, however they are joined: ``MarkerValueInt``, ``TIME_STAMP_ms``."""
    return [word.lower() for word in _WORD.findall(label)]


def is_bookkeeping(label: str) -> bool:
    """Return whether the whole name is that of a clock, a counter or a marker. ``heat_index`` is a signal."""
    name = _BRACKETS.sub("", label).strip()
    words = words_of(name)
    if _BOOKKEEPING_NAME.fullmatch(" ".join(words)) and not name[-1].isdigit():
        return True
    known = all(_BOOKKEEPING_WORD.fullmatch(word) or _COMPANION_WORD.fullmatch(word) for word in words)
    return known and any(_BOOKKEEPING_WORD.fullmatch(word) for word in words)


def names_a_channel(label: str) -> bool:
    """Return whether a label is an electrode, or a channel number such as ``ch3`` or ``EEG 3``."""
    return is_electrode(label) or bool(_NUMBERED.fullmatch(_EEG_PREFIX.sub("", label).strip()))


def looks_like_eeg(labels: Sequence[str]) -> bool:
    """Return whether a table's column names are those of EEG. Names such as T1, P2 and Fz may be other sensors too."""
    numbered, has_body_signal = _count_numbered(labels), any(map(_BODY_SIGNALS.search, labels))
    if any(map(_EEG_PREFIX.match, labels)) or numbered >= (1 if has_body_signal else _AMPLIFIER_CHANNELS):
        return True
    spelt = [spelt_parts(label) for label in labels]
    names = {parts[0] for parts in spelt}
    likely_electrodes = 0
    for first, *reference in spelt:
        if not (found := ELECTRODE.fullmatch(first)):
            continue
        row, position = found.groups()
        # Fz is a force along an axis if Fx, Fy or a torque is there too.
        is_axis = names & {f"{row}X", f"{row}Y", *(("MZ", "TZ") if row == "F" else ())}
        if row in ("FP", "AF") or any(map(_EAR.fullmatch, reference)) or (position == "Z" and not is_axis):
            return True
        # Other sensors are numbered from 1. Most rows of a cap start at 3 or higher, but the O row has O1 and O2.
        fits_a_cap = position in "12" if row == "O" else position not in "Z012" and f"{row}1" not in names
        if fits_a_cap:
            likely_electrodes += 1 + any(map(ELECTRODE.fullmatch, reference))
    return likely_electrodes >= (1 if has_body_signal else 2)


def reasons_to_leave_out(info: StreamInfo, only_eeg: bool) -> dict[int, str]:
    """Return the columns that are not used by default, each with its reason. An uninformative name is kept."""
    kinds = [kind.lower() for kind in info.kinds] or [""] * len(info.channels)
    from_headset = (
        only_eeg
        or "eeg" in kinds
        or looks_like_eeg(info.channels)
        or sum(map(bool, map(_CH_NUMBER.fullmatch, info.channels))) > 1
    )
    not_signals = {}
    for column, (label, kind) in enumerate(zip(info.channels, kinds, strict=True)):
        if kind in _NO_SIGNAL_KINDS:
            not_signals[column] = kind
        elif kind not in (USUAL, NOT_EEG) and (word := _bookkeeping_word(label, from_headset)):
            not_signals[column] = f"not a signal: {word}"
    reasons = (_not_eeg(info.channels, kinds) if only_eeg else {}) | not_signals
    return reasons if len(reasons) < len(kinds) or MARKED_BAD in kinds else not_signals


def _count_numbered(labels: Sequence[str]) -> int:
    return sum(bool(_NUMBERED.fullmatch(label)) for label in labels)


def is_electrode(label: str) -> bool:
    return bool(ELECTRODE.fullmatch(spelt_parts(label)[0]))


def _bookkeeping_word(label: str, from_headset: bool) -> str:
    """Return the word that marks a label as bookkeeping, or "" if there is none."""
    if is_bookkeeping(label) or re.fullmatch(r"[-.]+", label):
        return " ".join(words_of(_BRACKETS.sub("", label))) or label
    found = _HEADSET_PART.search(label) if from_headset else None
    if not found and not _QUANTITY.search(spaced := " ".join(words_of(label))):
        found = _DECISIVE_WORD.search(spaced)
    if from_headset and not found and (not is_electrode(label) or "CQ" in spelt_parts(label)):
        found = _HEADSET_WORD.search(label) or _HEADSET_WORD.search(" ".join(words_of(label)))
    return found[0].lower() if found else ""


def _not_eeg(labels: Sequence[str], kinds: Sequence[str]) -> dict[int, str]:
    """Return the columns that hold a signal other than EEG, each with its reason."""
    keys = [canonical(label) for label in labels]
    electrodes = list(map(is_electrode, labels))
    marked = [bool(_EEG_PREFIX.match(label)) for label in labels]
    has_eeg = any(electrodes) or any(marked) or "eeg" in kinds or {"A1", "A2", "A3"} <= set(keys)
    has_ears = sum(electrodes) >= 2 and "A3" not in keys
    only_marked = sum(marked) >= 2
    reasons = {}
    for column, (label, key, kind) in enumerate(zip(labels, keys, kinds, strict=True)):
        if kind == USUAL:
            continue
        if kind == NOT_EEG:
            reasons[column] = "not EEG"
        elif word := _OTHER_SIGNALS.search(label) or (_NOT_EEG_BESIDE_EEG.search(label) if has_eeg else None):
            reasons[column] = f"not EEG: {word[0].lower()}"
        elif kind not in EEG_KINDS and not electrodes[column]:
            reasons[column] = f"not EEG: {kind}"
        elif has_ears and _EAR.fullmatch(key):
            reasons[column] = "ear reference"
        elif only_marked and not marked[column] and not electrodes[column]:
            reasons[column] = "not marked as EEG"
    return reasons
