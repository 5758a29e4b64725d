"""Decides what an annotation's label says about seizures, from its whole words. All formats share these rules."""

import re
from dataclasses import dataclass
from enum import Enum, auto


class LabelMeaning(Enum):
    """What a label says about a seizure."""

    #: A seizure, without saying whether this is its start or its end.
    SEIZURE = auto()
    START = auto()
    END = auto()
    #: An end that does not say what ends, such as "offset".
    BARE_END = auto()
    #: The label names a seizure but does not mark one: "possible seizure", "post-ictal", "seizure medication".
    MENTION = auto()
    #: The label says that there is no seizure, or the user chose to ignore it.
    NO_SEIZURE = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class LabelChoice:
    """The labels that the user takes as seizures or ignores, overriding the rules.

    Each entry is a whole label, or consecutive words of one.
    """

    take: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()


def _any_of(words: str) -> str:
    """Return a pattern that matches any of the words or phrases as a whole. Phrases are written with underscores."""
    return rf"(?<!\S)(?:{'|'.join(words.split()).replace('_', ' ')})(?!\S)"


# The patterns read a label as ``_normalise`` gives it: lower-case words between single spaces, and "," between clauses.
_TUSZ_TYPES = "fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz"
_SEIZURE = _any_of(f"seizures? siezures? seiz seizing szs? ictal convulsions? epilepticus gtcs? fbtcs? {_TUSZ_TYPES}")
_BACKGROUND = re.compile(r"(bckg|background|interictal|non(seizure|ictal))( \d+| ,)*")
_RELATED = re.compile(_any_of("(post|pre|peri)ictal pseudoseizures? pnes nesz"))
_START = _any_of("onset starts? started starting begins? began beginning")
_END = _any_of(
    "offset ends? ended ending stops? stopped finish finished ceases? ceased terminated termination resolved"
)
_NOT = _any_of("no not without never denies absence_of free_of negative_for")
_UNCERTAIN = _any_of(
    r"\? possible possibly poss probable probably suspected suspect suspicious questionable query maybe unlikely "
    "uncertain unconfirmed doubtful equivocal rule_out r_o vs versus"
)
#: A negation does not extend past these words: "no response during seizure" is a seizure.
_NEW_SCOPE = _any_of("during in with but then and respon[a-z]+ aware[a-z]*")
#: A negation extends past these words, through a list, and to a plural. Otherwise it may apply to a word in between, as
#: in "no video seizure".
_FILLER = _any_of(
    "a an any more further new other obvious overt clear definite apparent evidence signs? of for eeg status "
    "electro motor non [a-z]+(al|ic|ed|ble|ive)"
)
_NEGATED_BEFORE = re.compile(rf"({_NOT}(.* n?or)?( {_FILLER})*|{_any_of('non inter')}) $")
_ZERO = re.compile(" , 0( 0+)?")
_NEGATED_AFTER = re.compile(
    r" (activity )?(free|ruled out|excluded|absent|not (seen|observed|recorded|detected|confirmed|present))\b"
    r"| (, )?(no|none|false|negative|absent|ruled out|excluded)$"
)
_MENTION_BEFORE = re.compile(
    _any_of("pre post peri anti pseudo false before after since prior_to history_of hx_of risk_of")
    + r" (the |a |last )*$"
)
_MENTION_AFTER = re.compile(
    " "
    + _any_of(
        "like meds? medications? drugs? precautions? protocol button alarm alert detect[a-z]+ risk history disorder "
        "diary threshold focus onset_zone"
    )
)
_NOT_EPILEPTIC = re.compile(_any_of("non_epileptic nonepileptic psychogenic dissociative functional pnes"))
_NUMBER = re.compile(r"(?<!\S)(no (, )?)?\d+(?!\S)")


def meaning_of(label: str, shown: str, choice: LabelChoice) -> LabelMeaning:
    """Return what a label means. ``shown`` is its redacted form, which may be all that the user has seen of it."""
    text = _normalise(label)
    names = {_folded(label), _folded(shown)}
    if names & set(map(_folded, choice.ignore)):
        return LabelMeaning.NO_SEIZURE
    if names & set(map(_folded, choice.take)):
        return _edge(text, re.search(_SEIZURE, text))
    if any(re.search(pattern, text) for pattern in _patterns(choice.ignore)):
        return LabelMeaning.NO_SEIZURE
    patterns = (*_patterns(choice.take), _SEIZURE)
    meanings = [_meaning_at(text, word) for pattern in patterns for word in re.finditer(pattern, text)]
    for meaning in (
        LabelMeaning.END,
        LabelMeaning.START,
        LabelMeaning.SEIZURE,
        LabelMeaning.MENTION,
        LabelMeaning.NO_SEIZURE,
    ):
        if meaning in meanings:
            return meaning
    if _BACKGROUND.fullmatch(text):
        return LabelMeaning.NO_SEIZURE
    if re.fullmatch(rf"((eeg|clinical|electrographic) )?{_END}", _unnumbered(text)):
        return LabelMeaning.BARE_END
    return LabelMeaning.MENTION if _RELATED.search(text) else LabelMeaning.UNKNOWN


def _folded(label: str) -> str:
    return " ".join(label.casefold().split())


def _normalise(label: str) -> str:
    """Split a label into lower-case words, at punctuation, at digits and at capitals as in "SzEnd"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold().replace("w/o", "without")
    text = re.sub(r"\b(seizure|sz)(onset|offset|start|end|stop|free)\b", r"\1 \2", text)
    text = re.sub(r"[;:=()\[\]!\u2013\u2014]|\s-+\s|(?<!poss)(?<!sz)(?<!seiz)\.\s", ",", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[,?]", text)).strip(", ")


def _patterns(phrases: tuple[str, ...]) -> list[str]:
    return [rf"(?<!\S){re.escape(words)}(?!\S)" for words in map(_normalise, phrases) if words]


def _unnumbered(text: str) -> str:
    return " ".join(_NUMBER.sub("", text).split()).strip(", ")


def _meaning_at(text: str, word: re.Match[str]) -> LabelMeaning:
    """Return what the label says about the seizure that ``word`` names."""
    before = text[: word.start()].rpartition(",")[2]
    after = text[word.end() :]
    scope = re.split(_NEW_SCOPE, before)[-1]
    has_negation = re.search(_NOT, scope)
    if _NEGATED_BEFORE.search(scope) or _NEGATED_AFTER.match(after) or (has_negation and word[0] == "seizures"):
        return LabelMeaning.NO_SEIZURE
    # A table's value of 0 may say "no", or be a code.
    if has_negation or _ZERO.fullmatch(after):
        return LabelMeaning.MENTION
    if _MENTION_BEFORE.search(before) or _MENTION_AFTER.match(after) or _NOT_EPILEPTIC.search(text):
        return LabelMeaning.MENTION
    # In "Seizure, left temporal?" only the location is uncertain.
    in_clause = re.search(_UNCERTAIN, f"{before} {after.partition(',')[0]}")
    if in_clause or re.search(rf"(^|, ){_UNCERTAIN}( ,|$)", text):
        return LabelMeaning.MENTION
    return _edge(text, word)


def _edge(text: str, word: re.Match[str] | None) -> LabelMeaning:
    """Return whether a seizure's label marks its start, its end or neither.

    If no ``word`` in the label names the seizure, any word for a start or an end counts.
    """
    if word is None or re.search(f"{_START}|{_END}", word[0]):
        starts = bool(re.search(rf"{_START}|\bon$", _unnumbered(text)))
        ends = bool(re.search(rf"{_END}|\boff$", _unnumbered(text)))
    else:
        marked = _unnumbered(f"{text[: word.start()]}@{text[word.end() :]}")
        starts = _marks_edge(marked, _START, "on")
        ends = _marks_edge(marked, _END, "off|over")
    if starts == ends:
        return LabelMeaning.SEIZURE
    return LabelMeaning.START if starts else LabelMeaning.END


def _marks_edge(marked: str, edge: str, particles: str) -> bool:
    """Return whether ``edge`` refers to the seizure, which is written "@".

    In "seizure, stopped talking" it does not.
    """
    if re.search(rf"{_NOT}[^,@]*{edge}", marked):
        return False
    linked = "( (activity|pattern|event|is|has))*"
    forms = (
        rf"@{linked} {edge}",  # seizure stopped by lorazepam
        rf"@[^,]* {edge}( ,|$)",  # sz_foc_ia_end
        rf"(^|, )((eeg|clinical) )?{edge}( ,|$)",  # seizure (end)
        rf"{edge} of [^,]*@",  # end of a focal seizure
        rf"(^|, ){edge} (\S+ )?@",  # end focal seizure
        rf"@{linked}( ,)? ({particles})( ,|$)",  # seizure over
    )
    return any(re.search(form, marked) for form in forms)
