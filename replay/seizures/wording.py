"""What a label says of a seizure, in clinicians' words and in the terms of ILAE and TUSZ."""

import re
import unicodedata
from collections.abc import Mapping
from enum import StrEnum
from functools import lru_cache


class Reading(StrEnum):
    """How a label is read. Each value is as it is shown."""

    SEIZURE = "a seizure"
    START = "a seizure's start"
    END = "a seizure's end"
    BARE_END = "an end, if a seizure awaits one"
    DOUBT = "in doubt, so not counted"
    NO_SEIZURE = "no seizure"
    UNKNOWN = "not understood, so not counted"


Overrules = Mapping[str, Reading]
"""The user's readings by label. Letter case does not matter, and `*` stands for any text."""

_SEIZURE = (
    r"\b(?:szs?|seiz|s(?:ei|ie|ee|ea|e|i)[zs]u?res?|ictal|ictus|convulsions?|status epilepticus"
    # ILAE's types that need no noun, and the abbreviations of ILAE and ACNS.
    r"|tonic clonic|absences?(?! of)|(?:epileptic|infantile) spasms?|(?:grand|petit) mal"
    r"|focal (?:aware|(?:impaired|preserved) (?:awareness|consciousness))"
    r"|(?:simple|complex) partial|s?gtc(?:s|sz)?|f?btcs?|fias|fas|cps|ncse?|ecse|ese"
    r"|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz"  # TUSZ's
    r"|\w*anfall|anfalle|i[ck]tale?|aanval|crises?|crisis?)\b"
)
_DENIED = re.compile(
    # A denial reaches a few words ahead, and stops at punctuation.
    r"\b(?:no(?! \d)|not|without|never|denies|absence of|free of|keine?|pas|geen|sin|senza)"
    rf"(?: (?!but\b)\w+){{0,4}}? {_SEIZURE}(?: (?:or )?{_SEIZURE})*"
    rf"|\b(?:non|pre|post|inter|peri|before|after|between|during|since|last) (?:the |a )?{_SEIZURE}"
    rf"(?: {_SEIZURE})*"
    rf"|{_SEIZURE} (?:free|ruled out|excluded|absent|not (?:seen|present|recorded|captured))\b"
    rf"|{_SEIZURE}\W+(?:no|none|false|negative)$"
)
_OTHER_THING = re.compile(
    r"\b(?:non ?epileptic|not epileptic|psychogenic|pseudo\w*|functional|dissociative|pnes|nesz"
    # What a detector such as ours wrote, or a button.
    r"|alarm|alert(?! and)|detect(?:ed|ions?|or)|button|probability|burden"
    rf"|history|hx)\b|\banti {_SEIZURE}"
    rf"|{_SEIZURE} (?:precautions?|protocol|risk|med\w*|diary|log|monitoring|disorder)\b"
)
_DOUBT = re.compile(
    r"\?|\b(?:poss|possibl[ey]|prob|probabl[ey]|(?:un)?likely|maybe|suspect\w*|suspicious|query"
    r"|questionable|uncertain|unclear|equivocal|unconfirmed|not confirmed|r o|rule out|vs|versus"
    r"|concern\w*|potential\w*|continuum|fraglich\w*|verdacht"
    r"|(?:no|without) (?:\w+ )?(?:eeg|electrographic) (?:correlate|changes?))\b"
    rf"|{_SEIZURE} like\b"
)
_START = r"(?:on$|onset|starts?|started|begins?|beginn|beginning|anfang|debut|inicio|inizio)"
_END = (
    r"(?:off|offset|end(?:s|ed|ing|e)?|stop(?:s|ped)?|cease[sd]|cessation|terminat\w+|resolve[sd]"
    r"|finish(?:e[sd])?|fine?|einde)"
)
_SOURCE = r"(?:eeg|electrographic|clinical)"
_ENDS = re.compile(
    rf"^(?:{_SOURCE} )?{_END}\b|{_SEIZURE}(?: \d+| has| is| {_SOURCE})*(?: :)? {_END}\b(?! with)"
    rf"|^(?:(?! with )[^,;])*(?:[,;] )?\b(?:{_END}|over)(?: \d+)?$"
)
_BARE_START = re.compile(rf"(?:unequivocal )?{_SOURCE} onset(?: \d+)?")
_BARE_END = re.compile(rf"(?:{_SOURCE} )?{_END}(?: \d+)?")
# Of the other things that are labelled, the common ones. They only spare the user a warning.
_ORDINARY = re.compile(
    r"\b(?:bckg|background|baseline|normal|imp(?:d|edances?)|arti?e?f(?:acts?)?|eyes?|eyem|blink\w*"
    r"|chew\w*|musc\w*|movement|sleep|awake|wake|drowsy|arousal|photic|hv|hyperventilation|rest"
    r"|spikes?|sharp|slow\w*|[lg]pds?|[lg]rda|spsw|[pg]l?ped|(?:pre|post|inter|non)(?:ictal|seizure)"
    r"|recording|montage|calibration|stimulus|segment|boundary)\b"
)


def read_label(text: str, overrules: Overrules | None = None) -> Reading:
    for pattern, reading in (overrules or {}).items():
        if matches(pattern, text):
            return reading
    return _read(_words(text))


def matches(pattern: str, text: str) -> bool:
    wanted = ".*".join(map(re.escape, " ".join(pattern.casefold().split()).split("*")))
    return re.fullmatch(wanted, " ".join(text.casefold().split())) is not None


def _words(text: str) -> str:
    """Lower-case words without accents. Of the punctuation, only what parts clauses is kept."""
    text = re.sub(r"^Comment/", "", text)  # BrainVision's type of marker
    text = re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z]|\d)|(?<=[a-z])(?=[A-Z]{2})", " ", text).casefold()
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"anfalls(?=\w)", "anfall ", re.sub(r" [-–—] |[.(] ?(?=[a-z])", " : ", text))
    return " ".join(re.findall(r"[^\W_]+|[,;:?]", text))


@lru_cache(maxsize=4096)
def _read(words: str) -> Reading:
    if _OTHER_THING.search(words):
        return Reading.NO_SEIZURE
    affirmed, denials = _DENIED.subn(",", words)
    if re.search(_SEIZURE, affirmed):
        if _DOUBT.search(words):
            return Reading.DOUBT
        if _ENDS.search(affirmed.strip(" ,;:")):
            return Reading.END
        return Reading.START if re.search(rf"\b{_START}\b", affirmed) else Reading.SEIZURE
    if _BARE_START.fullmatch(words):
        return Reading.START
    if _BARE_END.fullmatch(words):
        return Reading.BARE_END
    return Reading.NO_SEIZURE if denials or _ORDINARY.search(words) else Reading.UNKNOWN
