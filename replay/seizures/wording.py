"""Classifies the text of a seizure label, in clinicians' words or in the terms of ILAE and TUSZ."""

import re
import unicodedata
from collections.abc import Mapping
from enum import StrEnum
from functools import lru_cache


class LabelMeaning(StrEnum):
    """The meaning of a label for seizure scoring. The values are the words that users see."""

    SEIZURE = "a seizure"
    START = "a seizure's start"
    END = "a seizure's end"
    BARE_END = "an end, if a seizure awaits one"
    DOUBT = "in doubt, so not counted"
    NO_SEIZURE = "no seizure"
    UNKNOWN = "not understood, so not counted"

    @property
    def marks_seizure(self) -> bool:
        """Whether the label can mark a seizure, its start or its end."""
        return self in (self.SEIZURE, self.START, self.END, self.BARE_END)


Overrules = Mapping[str, LabelMeaning]
"""The meanings that the user assigns to labels, by pattern.

Letter case does not matter, and `*` stands for any text.
"""

_SEIZURE = (
    r"\b(?:szs?|seiz|s(?:ei|ie|ee|ea|e|i)[zs]u?res?|ictal|ictus|convulsions?|status epilepticus"
    r"|(?<=convulsive )status"
    # ILAE's types that need no noun, and the abbreviations of ILAE and ACNS.
    r"|tonic clonic|absences?(?! of)|(?:epileptic|infantile) spasms?|(?:grand|petit) mal"
    r"|focal (?:aware|(?:impaired|preserved) (?:awareness|consciousness))"
    r"|(?:simple|complex) partial|s?gtc(?:s|sz)?|f?btcs?|fias|fas|cps|ncse?|ecse|ese"
    r"|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz"  # TUSZ's
    r"|\w*anfall|anfalle|i[ck]tale?|aanval|(?<!hypertensive )(?<!oculogyric )cris(?:es?|is?))\b"
)
_DENIED = re.compile(
    # A denial reaches a few words ahead, and stops at punctuation.
    r"\b(?:no(?! \d)|^0|not|without|never|denies|absence of|free of|keine?|pas|geen|sin|senza)"
    rf"(?: (?!but\b)\w+){{0,4}}? {_SEIZURE}(?: (?:or )?{_SEIZURE})*"
    rf"|\b(?:non|pre|post|inter|peri|before|after|between|during|since|last|given for) (?:the |a )?"
    rf"{_SEIZURE}(?: {_SEIZURE})*"
    rf"|{_SEIZURE} (?:free|ruled out|excluded|absent|not (?:seen|present|recorded|captured))\b"
    rf"|{_SEIZURE}\W+(?:no|none|false|negative)$"
)
_TYPE = r"(?:myoclonic|a?tonic|clonic)"
# ILAE's types that mean a seizure only when they are the whole label.
_BARE_TYPE = re.compile(
    rf"{_TYPE}|(?:focal|generali[sz]ed|unknown)(?: onset)?(?: {_TYPE}| (?:non ?)?motor)+"
)
_OTHER_THING = re.compile(
    r"\b(?:non ?epileptic|not epileptic|psychogenic|pseudo\w*|functional|dissociative|p?nes|nesz)\b"
    rf"|\b(?:anti|history of|hx of) {_SEIZURE}"
    rf"|{_SEIZURE} (?:precautions?|protocol|risk|med(?:s|ications?)?|diary|log|monitoring|disorder"
    r"|history)\b"
)
# Labels that a detector such as ours wrote, or that record the press of a button.
_MACHINE = re.compile(r"\b(?:alarm|alert|detect(?:ed|ions?|or)|button|probability|burden)\b")
_WHERE_OR_WHEN = re.compile(r"\b(?:left|right|side|onset|end|origin|spread|temporal|frontal)\b")
_DOUBT = re.compile(
    r"\?|\b(?:poss|possibl[ey]|prob|probabl[ey]|(?:un)?likely|maybe|suspect\w*|suspicious|query"
    r"|questionable|uncertain|unclear|equivocal|unconfirmed|not confirmed|r o|rule out|vs|versus"
    r"|concern\w*|potential\w*|continuum|fraglich\w*|verdacht"
    r"|(?:no|without) (?:\w+ )?(?:eeg|electrographic) (?:correlate|changes?))\b"
    rf"|{_SEIZURE} like\b"
)
_START = re.compile(r"\b(?:on$|onset|start(?:s|ed)?|begin(?:s|n|ning)?|anfang|debut|ini[cz]io)\b")
_END = (
    r"(?:off(?! [a-z])|offset|end(?:s|ed|e)?|ending$|stop(?:s|ped)?|cease[sd]|cessation"
    r"|terminat\w+|resolve[sd]|finish(?:e[sd])?|fin|fine(?= crisi)|einde)"
)
_SOURCE = r"(?:eeg|electrographic|clinical)"
_ENDS = re.compile(
    rf"^(?:{_SOURCE} )?{_END}(?: :)?(?: \w+)*? {_SEIZURE}"
    rf"|{_SEIZURE}(?: \d+| has| is| {_SOURCE})*(?: :)? {_END}\b"
    # The last word counts too, unless its clause has another subject: `seizure, speech stops`.
    rf"|^(?:(?! with | to )[^,;])*(?:[,;] )?\b(?:{_END}|over)(?: \d+)?$"
)
_BARE_START = re.compile(rf"(?:unequivocal )?{_SOURCE} onset(?: \d+)?")
_BARE_END = re.compile(rf"(?:{_SOURCE} )?{_END}(?: \d+)?")
# Common labels that are no seizure. Knowing them only spares the user a warning.
_ORDINARY = re.compile(
    r"\b(?:bckg|background|baseline|normal|imp(?:d|edances?)|arti?e?f(?:acts?)?|eyes?|eyem|blink\w*"
    r"|chew\w*|musc\w*|movement|sleep|awake|wake|drowsy|arousal|photic|hv|hyperventilation|rest"
    r"|spikes?|sharp|slow\w*|[lg]pds?|[lg]rda|spsw|[pg]l?ped|(?:pre|post|inter|non)(?:ictal|seizure)"
    r"|recording|montage|calibration|stimulus|segment|boundary)\b"
)


def read_label(text: str, overrules: Overrules | None = None) -> LabelMeaning:
    """Decide what a label says about a seizure. The user's `overrules` come first."""
    for pattern, reading in (overrules or {}).items():
        if matches(pattern, text):
            return reading
    return _classify(_normalise(text))


def matches(pattern: str, text: str) -> bool:
    """Whether a label fits a pattern in which `*` is any text, ignoring case and extra spaces."""
    wanted = ".*".join(map(re.escape, " ".join(pattern.casefold().split()).split("*")))
    return re.fullmatch(wanted, " ".join(text.casefold().split())) is not None


def _normalise(text: str) -> str:
    """Normalise a label to lower-case words without accents.

    Of the punctuation, only question marks and the marks that separate clauses are kept.
    """
    text = re.sub(r"^Comment/", "", text)  # BrainVision's type of marker
    text = re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z]|\d)|(?<=[a-z])(?=[A-Z]{2})", " ", text).casefold()
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r" [-–—] |[.(] ?(?=[a-z])", " : ", text)
    text = re.sub(r"(sz|seizure|anfall)s?(?=on|off|start|stop|end|beginn)", r"\1 ", text)
    return " ".join(re.findall(r"[^\W_]+|[,;:?]", text))


@lru_cache(maxsize=4096)
def _classify(words: str) -> LabelMeaning:
    # `Seizure, patient alert` tells of the patient, and `alert: seizure` of a detector.
    """Classify a label that `_normalise` has normalised."""
    clauses = re.split(r" ?[,;:] ?| with ", words)
    main = [c for c in clauses if re.search(_SEIZURE, c) or _MACHINE.fullmatch(c)]
    if _OTHER_THING.search(words) or any(map(_MACHINE.search, main)):
        return LabelMeaning.NO_SEIZURE
    affirmed, denials = _DENIED.subn(",", words)
    if re.search(_SEIZURE, affirmed):
        if any(_DOUBT.search(c) for c in clauses if c in main or not _WHERE_OR_WHEN.search(c)):
            return LabelMeaning.DOUBT
        if _ENDS.search(affirmed.strip(" ,;:")):
            return LabelMeaning.END
        return LabelMeaning.START if _START.search(affirmed) else LabelMeaning.SEIZURE
    if _BARE_TYPE.fullmatch(words):
        return LabelMeaning.SEIZURE
    if _BARE_START.fullmatch(words):
        return LabelMeaning.START
    if _BARE_END.fullmatch(words):
        return LabelMeaning.BARE_END
    return LabelMeaning.NO_SEIZURE if denials or _ORDINARY.search(words) else LabelMeaning.UNKNOWN
