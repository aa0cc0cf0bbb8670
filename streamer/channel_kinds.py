"""Tells EEG from other signals, by each channel's label, type and unit, and by its neighbours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from streamer import units as unit_names
from streamer.electrodes import EARS, find_electrode, lies_between
from streamer.values import ChannelKind as Kind

SURELY_EEG = "surely eeg"
"""The type of a channel that the user calls EEG, whatever its label."""

# Searched for in a lower-case label or type whose punctuation has become spaces; the first wins.
_KIND_PATTERNS = {
    Kind.TRIGGER: r"trig|marker|\bmk ?(idx|$)|\bstatus|\bstim?\b|\bsti ?\d|\bevent|photic|\bttl"
    r"|\btrg|\bdigital|\bmrk|annotation|\bdin ?\d|\bmark\b",
    Kind.COUNTER: r"count|time ?stamp|^time\b|interpolat|sample ?(index|num)|pack(et|age)|sequence",
    Kind.MOTION: r"\bacc(el.*)? ?[xyz\d]?\b|gyr|\bmag(net.*)? ?[xyz]\b|\bimu\b|motion|quaternion"
    r"|^[xyz] (dir|axis)$|mocap|actigra|\bactivity|gravity",
    Kind.EOG: r"eog|^(eeg |pol )?([lr]oc|[lr][ul]c)( ?[am][12])?\b|^e[12] ?[am][12]$|\beyes?\b"
    r"|^(vpva|vnvb|hphl|hnhr|lue|rae)\b",
    Kind.ECG: r"e[ck]g|^erbs\b",
    Kind.EMG: r"emg|\b[lrc]?chin|^(orbocc|mass)\b|\b[lr]?(leg|arm)s?(\b|\d|[lr]\b)|\b[lr]?tib"
    r"|^[lr]at( ?[12ul] [lr]at ?[12ul])?$|\bplm|\blimb|masset|ment(al|on)|deltoid|\b(kinn|bein)",
    Kind.OTHER: r"aux|\bexg? ?\d|\bresp|\btemp\b|temperature|s[ap]o2|puls|\bplet|ppg|\bgsr|\beda\b"
    r"|batter|validation|imped|quality|\bcq\b|\berg(o|\d)|\bmisc|\bdc ?\d|\bvns\b|flow|snor|\btho"
    r"|\babd|\bh ?r\b|\bibi\b|bursts|suppr|\bbip ?\d|analog|\bmeg\b|^(mag|grad|bio|v?ref|gnd)$"
    r"|vertex ref|\boff(set)?$|\bsync|spare|unused|\$a[12]"
    # A sleep lab's breathing, blood gases, posture and room.
    r"|nasal|\boral\b|airway|\bair\b|therm|\bpress?(ure)?\b|\bptaf|cann?ula|chest|\bbelt|\brip\b"
    r"|effort|\bx?sum\b|\b(c|bi|[aei])?pap\b|\bleak|tidal|\bvolume|co2|\box(y|im|\b)|\bsat\b|heart"
    r"|\brr\b|\bptt\b|\bpos(ition)?\b|\bbody|\blight|\bsound|\bmic(ro(phone)?)?\b|\baudio",
}
_EEG_PREFIX = re.compile(r"eeg(\b|_)[\s:_-]*", re.IGNORECASE)
_COMMON_REFERENCES = ("ref", "le", "avg", "av", "ar")
_PIN = re.compile(r"[a-i]\d+", re.IGNORECASE)
_PIN_ONLY = re.compile(r"a([3-9]|\d\d)|b\d+", re.IGNORECASE)
# `Ch7`, `E7` on an EGI net, or `L7` on a grid. `X7` is what clinical amplifiers call a spare input.
_NUMBERED = re.compile(r"(?!x ?\d)[a-z]{0,7} ?(\d{1,4})[ab]?", re.IGNORECASE)
_SPARE = re.compile(r"x ?\d+", re.IGNORECASE)
_SMALLEST_CAP = 8
_CLINICAL_ELECTRODES = 16
_DENSE_ELECTRODES = 32


@dataclass(frozen=True)
class Label:
    """A channel's label, split into its parts.

    `EEG Fp1-LE` has the body `Fp1-LE`, the site `Fp1` and the suffix `LE`.
    """

    text: str
    body: str
    site: str
    suffix: str

    @classmethod
    def parse(cls, text: str) -> "Label":
        body = text.replace("\0", " ").strip()
        prefix = _EEG_PREFIX.match(body)
        if prefix:
            body = body[prefix.end() :]
        site, suffix, *_ = (part.strip(". ") for part in re.split(r"[-–:_/]", f"{body}-"))
        return cls(text, body, *(_pair_in(site) or (site, suffix)))

    @property
    def says_eeg(self) -> bool:
        return "eeg" in self.text.casefold()


def _pair_in(site: str) -> tuple[str, str] | None:
    """Split an electrode from its reference where no dash parts them, as in `F3M2`."""
    for cut in range(2, min(len(site), 5)):
        first, second = site[:cut], site[cut:].strip("( )")
        is_reference = second.casefold() in _COMMON_REFERENCES or find_electrode(second)
        if find_electrode(first) and is_reference and not second.isdigit():
            return first, second
    return None


def are_pins(labels: Sequence[Label]) -> bool:
    """Whether the labels number an amplifier's pins from A1 or B1, as on a BioSemi.

    A label such as C3 is then a pin, and not the electrode of that name.
    """
    sites = {label.site.upper() for label in labels}
    in_a_row = max(sum(f"{bank}{pin}" in sites for pin in range(1, 5)) for bank in "AB")
    return in_a_row > 2 and any(map(_PIN_ONLY.fullmatch, sites))


def electrodes_of(labels: Sequence[Label]) -> list[str | None]:
    """Return the 10-10 electrode that each label names, or None where it names none."""
    pins = are_pins(labels)
    numbers = any(label.site == "03" for label in labels)  # Otherwise 01 is a mistyped O1.
    return [
        None
        if (pins and _PIN.fullmatch(label.site)) or (numbers and label.site.isdigit())
        else find_electrode(label.site)
        for label in labels
    ]


def kinds_of(labels: Sequence[Label], types: Sequence[str], units: Sequence[str]) -> list[Kind]:
    """Decide the kind of each channel, such as EEG, ECG or trigger.

    `types` are the source's own type names, blank where it has none. A channel that its own label,
    type and unit do not settle is judged by the channels around it.
    """
    types = [given.strip().casefold() for given in types]
    sites = electrodes_of(labels)
    alone = [_kind_alone(*channel) for channel in zip(labels, sites, types, units, strict=True)]
    placed = alone.count(Kind.EEG)
    unknown = [row for row, kind in enumerate(alone) if kind is None]
    numbers = {row: n for row in unknown if (n := _number(labels[row], row)) is not None}
    cap = numbers if _is_a_cap(list(numbers.values()), placed) else {}
    # A source that gives every channel the type EEG has not told them apart.
    others = set(types) - {"", "eeg", SURELY_EEG}
    typed = any(_named_kind(given) is not Kind.TRIGGER for given in others)
    stated = {row for row in unknown if _is_labelled_eeg(labels[row], row in numbers, placed)}
    stated |= {row for row in unknown if typed and types[row] == Kind.EEG}
    # If no channel is clearly EEG, every channel that may be a voltage is taken for it.
    no_clear_eeg = not (placed or stated or len(cap) >= _SMALLEST_CAP)

    def kind_in_context(row: int) -> Kind:
        voltage = types[row] == Kind.EEG or unit_names.may_be_voltage(units[row])
        if row in stated or (voltage and (row in cap or no_clear_eeg)):
            return Kind.EEG
        return Kind.EOG if labels[row].site.upper() in ("E1", "E2") else Kind.OTHER

    return [kind or kind_in_context(row) for row, kind in enumerate(alone)]


def _named_kind(text: str) -> Kind | None:
    """Return the kind of signal other than EEG that a label or type names, if it names one."""
    for spelling in (text, re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)):
        words = re.sub(r"(?:[^\w$]|_)+", " ", spelling.casefold()).strip()
        for kind, rule in _KIND_PATTERNS.items():
            if re.search(rule, words):
                return kind
    return None


def _kind_alone(label: Label, site: str | None, given: str, unit: str) -> Kind | None:
    """Decide a channel's kind without looking at the others, or return None if they must decide.

    The type EEG is not trusted here, since some senders give it to their counters too.
    """
    if given == SURELY_EEG:
        return Kind.EEG
    if given != Kind.EEG and given in set(Kind):
        return Kind(given)
    if re.fullmatch(r"[-.]+\d*", label.text.strip()):
        return Kind.DUMMY
    named = _named_kind(given) or _named_kind(label.text)
    if named:
        return named
    if unit_names.is_other_quantity(unit):
        return Kind.OTHER
    if site in EARS and find_electrode(label.suffix) in EARS:
        return Kind.OTHER
    return Kind.EEG if site or lies_between(label.site) else None


def _number(label: Label, row: int) -> int | None:
    """Return the number in a label such as `Ch7`. A blank label is numbered by its row."""
    if not label.body:
        return row + 1
    numbered = _NUMBERED.fullmatch(label.site) or _NUMBERED.fullmatch(label.site + label.suffix)
    return int(numbered[1]) if numbered else None


def _is_a_cap(numbers: Sequence[int], placed: int) -> bool:
    """Whether the numbered channels are the electrodes of a cap, and not spare inputs.

    `placed` counts the channels that name an electrode. A cap's numbered channels outnumber those,
    whereas the numbers of spare inputs go on from the end of a montage.
    """
    if placed >= _DENSE_ELECTRODES:
        return len(numbers) >= _DENSE_ELECTRODES / 2
    if len(numbers) <= placed:
        return False
    many = placed < _CLINICAL_ELECTRODES and len(numbers) >= _SMALLEST_CAP
    return not placed or many or (min(numbers) <= 3 and len(numbers) > 2)


def _is_labelled_eeg(label: Label, numbered: bool, placed: int) -> bool:
    """Whether a label calls its channel EEG, and can be believed.

    Clinical amplifiers call every input EEG, even a spare one: `EEG 26-REF`.
    """
    is_input = numbered and placed and (label.suffix or placed >= _CLINICAL_ELECTRODES)
    return label.says_eeg and not is_input and not (placed and _SPARE.fullmatch(label.site))
