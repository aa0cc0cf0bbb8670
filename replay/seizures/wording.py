"""Reads what a label says about a seizure, if the whole label has a known form.

Free text is never interpreted: a label that speaks of a seizure in any other way is in doubt.
"""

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

# The plain word, in English, German, French, Spanish, Italian and Dutch.
_NOUN = (
    r"(?:szs?|seiz|seizures?|ictal|ictus|convulsions?|status epilepticus"
    r"|(?:krampf)?anfalle?|crise(?: epileptique)?|crisis?(?: epile[pt]tica)?|aanval)"
)
_SOURCE = r"(?:eeg|electrographic|clinical)"
_MOTOR = r"(?:tonic clonic|myoclonic|a?tonic|clonic|(?:non ?)?motor)"
_AWARENESS = r"(?:aware|(?:impaired|preserved) (?:awareness|consciousness))"
_ONSET = r"(?:focal|generali[sz]ed|unknown)(?: onset)?"
_ADJECTIVE = (
    rf"(?:{_SOURCE}|subclinical|electroclinical|epileptic|(?:non ?)?convulsive|absence"
    rf"|{_ONSET}|{_MOTOR}|{_AWARENESS}|(?:simple |complex )?partial|to bilateral"
    r"|left|right|frontal|temporal|parietal|occipital|lobe)"
)
# ILAE's types that need no noun.
_TYPE = (
    rf"(?:{_ONSET}(?: to bilateral| {_MOTOR}| {_AWARENESS}){{1,4}}"
    r"|tonic clonic|myoclonic|a?tonic|clonic"
    r"|(?:a?typical )?absence|(?:epileptic|infantile) spasms?|(?:grand|petit) mal"
    r"|(?:simple|complex) partial|(?:non ?)?convulsive status)"
)
# The abbreviations of ILAE, ACNS and TUSZ that stand for nothing but a seizure.
_ABBREVIATION = r"(?:s?gtc(?:s|sz)?|f?btcs?|fias|ncse|ecse|(?:e|fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz)"
# These have other meanings too, such as cycles per second.
_AMBIGUOUS_ABBREVIATION = r"(?:cps|fas|ncs|ese)"
_SZCORE_TYPE = re.compile(r"sz[_-](?:foc|gen|uo)(?:[_-][a-z2]+)*", re.IGNORECASE)

_NUMBER = r"(?: (?:no )?\d+)?"
_SEIZURE = rf"(?:(?:{_ADJECTIVE} ){{0,6}}{_NOUN}|{_TYPE}){_NUMBER}"
_START = r"(?:onset|start(?:s|ed)?|begin(?:s|n|ning)?|anfang|debut|ini[cz]io)"
_END = r"(?:offset|end(?:s|ed|e)?|stop(?:s|ped)?|fine?|einde)"
_OF = r"(?: (?:of|de|des|van))?"

_FORMS = {
    LabelMeaning.NO_SEIZURE: (
        rf"(?:no|not an?|0|kein|pas de|geen) {_SEIZURE}|non {_NOUN}|{_NOUN} free|p?nes|nesz",
        rf"(?:psychogenic )?(?:non ?epileptic|psychogenic) {_NOUN}",
        # What a detector wrote, and the markers that eegmon itself writes.
        r"seizure detect(?:ed|ion)(?: p \d+ \d+)?|alarm (?:seizure|status epilepticus) \w+",
        r"seizure alert (?:unreviewed|confirmed|rejected)|seizure sensitivity set to \w+",
        r"simulated .+",
    ),
    LabelMeaning.SEIZURE: (
        rf"{_SEIZURE}(?: (?:no|without) clinical signs)?",
        rf"{_ABBREVIATION}|{_AMBIGUOUS_ABBREVIATION}",
    ),
    LabelMeaning.START: (
        rf"{_SEIZURE} (?:{_START}|on){_NUMBER}|{_START}{_OF} {_SEIZURE}",
        rf"(?:unequivocal )?{_SOURCE} onset{_NUMBER}",
    ),
    LabelMeaning.END: (rf"{_SEIZURE} (?:{_END}|off|over){_NUMBER}|{_END}{_OF} {_SEIZURE}",),
    LabelMeaning.BARE_END: (rf"(?:{_SOURCE} )?(?:{_END}|off){_NUMBER}",),
}
"""The forms that a whole label may have, for each meaning."""

_BESIDE_A_SEIZURE = re.compile(r"\b(?:(?:pre|post|inter|non) ?ictal|^(?:pre|post) seizure$)\b")
_SPEAKS_OF_A_SEIZURE = re.compile(
    rf"\b(?:{_NOUN}|{_ABBREVIATION}|\w*s[ei]+[zs]u?res?|seizing|\w*anfall\w*|crises|i[ck]tale?"
    r"|tonic clonic|absences?(?! of)|spasms?|(?:grand|petit) mal|convulsive|complex partial"
    rf"|focal {_AWARENESS})\b"
)
# Common labels that are no seizure. Knowing them only spares the user a note.
_ORDINARY = re.compile(
    r"\b(?:bckg|background|baseline|normal|imp(?:d|edances?)|arti?e?f(?:acts?)?|eyes?|eyem|blink\w*"
    r"|chew\w*|musc\w*|movement|sleep|awake|wake|drowsy|arousal|photic|hv|hyperventilation|rest"
    r"|spikes?|sharp|slow\w*|[lg]pds?|[lg]rda|spsw|[pg]l?ped"
    r"|recording|montage|calibration|stimulus|segment|boundary)\b"
)


def read_label(text: str, overrules: Overrules | None = None) -> LabelMeaning:
    """Decide what a label says about a seizure. The user's `overrules` come first."""
    for pattern, reading in (overrules or {}).items():
        if matches(pattern, text):
            return reading
    return _classify(text)


def matches(pattern: str, text: str) -> bool:
    """Whether a label fits a pattern in which `*` is any text, ignoring case and extra spaces.

    A pattern for an events table's type also fits `type/value`.
    """
    wanted = ".*".join(map(re.escape, " ".join(pattern.casefold().split()).split("*")))
    return re.fullmatch(f"{wanted}(?:/.*)?", " ".join(text.casefold().split())) is not None


@lru_cache(maxsize=4096)
def _classify(text: str) -> LabelMeaning:
    if _SZCORE_TYPE.fullmatch(text.strip()):
        return LabelMeaning.SEIZURE
    words = _words(text)
    for meaning, forms in _FORMS.items():
        if any(re.fullmatch(form, words) for form in forms):
            return meaning
    rest, beside = _BESIDE_A_SEIZURE.subn("", words)
    if _SPEAKS_OF_A_SEIZURE.search(rest):
        return LabelMeaning.DOUBT
    return LabelMeaning.NO_SEIZURE if beside or _ORDINARY.search(words) else LabelMeaning.UNKNOWN


def _words(text: str) -> str:
    """Reduce a label to its lower-case words without accents, and its question marks.

    Words that are written as one are split, as in `SeizureStart`, `SZEND` and `Anfallsende`.
    """
    text = text.removeprefix("Comment/")  # BrainVision's type of marker
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=EEG)(?=S)|(?<=[A-Za-z])(?=\d)", " ", text)
    text = unicodedata.normalize("NFKD", text.casefold())
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(sz|seizure|anfall)s??(?=on|off|start|stop|end|beginn)", r"\1 ", text)
    text = re.sub(r"\b(non|pre|post)(?=seizure)", r"\1 ", text)
    return " ".join(re.findall(r"[^\W_]+|\?", text))
