"""Turns the labels, units and types that a sender or a file gives into canonical channels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from streamer import units as unit_names
from streamer.electrodes import EARS, find_electrode, lies_between, side_of
from streamer.errors import InputError
from streamer.values import Channel, ChannelKind
from streamer.wording import some

Kind = ChannelKind

# Searched for in a lower-case label or type whose punctuation has become spaces; the first wins.
_KIND_PATTERNS = {
    Kind.TRIGGER: r"trig|marker|\bmk ?idx|\bstatus|\bstim?\b|\bsti ?\d|\bevent|photic|\bttl|\btrg"
    r"|\bdigital|\bmrk|annotation",
    Kind.COUNTER: r"count|time ?stamp|^time\b|interpolat|sample ?(index|num)|pack(et|age)|sequence",
    Kind.MOTION: r"\bacc(el.*)? ?[xyz\d]?\b|gyr|\bmag(net.*)? ?[xyz]\b|\bimu\b|motion|quaternion"
    r"|^[xyz] dir$|mocap",
    Kind.EOG: r"eog|^(eeg |pol )?[lr]oc\b|^(vpva|vnvb|hphl|hnhr|lue|rae)\b|^e[12] [am][12]$",
    Kind.ECG: r"e[ck]g|^erbs\b",
    Kind.EMG: r"emg|\bchin|^(orbocc|mass)\b",
    Kind.OTHER: r"aux|\bexg? ?\d|\bresp|\btemp\b|temperature|s[ap]o2|pulse|\bplet|ppg|\bgsr|\beda\b"
    r"|batter|validation|imped|quality|\bcq\b|\berg(o|\d)|\bmisc|\bdc ?\d|\bvns\b|flow|snore|\bthor"
    r"|\babd|\bhr\b|\bibi\b|bursts|suppr|\bbip ?\d|analog|\bmeg\b|^(mag|grad|bio|ref|gnd)$",
}
_ELECTRICAL = frozenset({Kind.EEG, Kind.EOG, Kind.ECG, Kind.EMG, Kind.DUPLICATE, Kind.BAD})
_EEG_PREFIX = re.compile(r"eeg(\b|_)[\s:_-]*", re.IGNORECASE)
_PIN = re.compile(r"[a-i]\d+", re.IGNORECASE)
_PIN_ONLY = re.compile(r"a([3-9]|\d\d)|b\d+", re.IGNORECASE)
_NUMBERED = re.compile(r"(ch|chan|channel|e)?[\s_]*\d*", re.IGNORECASE)
# In a cap with this many known electrodes, a stray name is more likely another sensor than EEG.
_CAP_ELECTRODES = 8
_NAMES_IN_A_NOTE = 6


@dataclass(frozen=True)
class _Label:
    """A label taken apart: `EEG Fp1-LE` has the body `Fp1-LE`, site `Fp1` and suffix `LE`."""

    text: str
    body: str
    site: str
    suffix: str

    @classmethod
    def parse(cls, text: str) -> "_Label":
        body = text.replace("\0", " ").strip()
        if prefix := _EEG_PREFIX.match(body):
            body = body[prefix.end() :]
        site, suffix, *_ = (part.strip(". ") for part in re.split(r"[-–:_/]", f"{body}-"))
        return cls(text, body, site, suffix)


def describe_channels(
    labels: Sequence[str],
    units: Sequence[str] | None = None,
    kinds: Sequence[str] | None = None,
    *,
    unit: str | None = None,
    relabel: Sequence[str] | None = None,
) -> tuple[tuple[Channel, ...], tuple[str, ...]]:
    """The channels, in the order given, and sentences on what was assumed or left out.

    `kinds` are the source's own type names, blank where it has none. `unit` replaces the unit of
    every electrode. `relabel` replaces the labels of all channels, or of the EEG channels alone.
    """
    blank = [""] * len(labels)
    labels, units, kinds = list(labels), list(units or blank), list(kinds or blank)
    if unit is not None:
        unit_names.check_unit(unit)
    if relabel is not None:
        for row, label in zip(
            _relabelled_rows(labels, units, kinds, relabel), relabel, strict=True
        ):
            labels[row] = label
            if find_electrode(_Label.parse(label).site) and kinds[row] != Kind.BAD:
                kinds[row] = Kind.EEG

    parsed = [_Label.parse(label) for label in labels]
    pins = any(_PIN_ONLY.fullmatch(p.site) for p in parsed) and _count_pins(parsed) > 2
    numbers = any(p.site == "03" for p in parsed)
    sites = [
        None
        if (pins and _PIN.fullmatch(p.site)) or (numbers and p.site.isdigit())
        else find_electrode(p.site)
        for p in parsed
    ]
    placed = sum(site is not None for site in sites)
    in_cap = placed >= max(_CAP_ELECTRODES, len(labels) / 2)
    channels = [
        Channel(p.text, p.body or f"Ch{row + 1}", _kind(p, site, given, stated, in_cap), stated)
        for row, (p, site, given, stated) in enumerate(
            zip(parsed, sites, kinds, units, strict=True)
        )
    ]
    channels = _place(channels, parsed, sites)
    assumed = [c for c in channels if c.kind is Kind.EEG and _stated_scale(c) is None]
    channels = _name_uniquely(_scale(channel, unit) for channel in channels)
    return tuple(channels), _notes(channels, assumed if unit is None else [], pins)


def _count_pins(parsed: Sequence[_Label]) -> int:
    """Labels in a row from A1 or B1, as on a BioSemi, where C3 is a pin and no electrode."""
    sites = {p.site.upper() for p in parsed}
    return max(sum(f"{bank}{pin}" in sites for pin in range(1, 5)) for bank in "AB")


def _relabelled_rows(
    labels: Sequence[str], units: Sequence[str], kinds: Sequence[str], relabel: Sequence[str]
) -> Sequence[int]:
    if len(relabel) == len(labels):
        return range(len(labels))
    channels, _ = describe_channels(labels, units, kinds)
    rows = [row for row, channel in enumerate(channels) if channel.kind is Kind.EEG]
    if len(relabel) == len(rows):
        return rows
    of_eeg = f", {len(rows)} of them EEG" if len(rows) < len(labels) else ""
    raise InputError(
        f"--labels gives {len(relabel)} names but the source has {len(labels)} channels{of_eeg}; "
        "give one name for each, in order."
    )


def _named_kind(text: str) -> Kind | None:
    words = re.sub(r"[\W_]+", " ", text.casefold()).strip()
    return next((kind for kind, rule in _KIND_PATTERNS.items() if re.search(rule, words)), None)


def _kind(label: _Label, site: str | None, given: str, unit: str, in_cap: bool) -> Kind:
    """A type of EEG is weak evidence: some senders give it to their counters too."""
    given = given.strip().casefold()
    if given != Kind.EEG and given in set(Kind):
        return Kind(given)
    if re.fullmatch(r"[-.]+\d*", label.text.strip()):
        return Kind.DUMMY
    if named := _named_kind(given) or _named_kind(label.text):
        return named
    if unit_names.is_other_quantity(unit):
        return Kind.OTHER
    if site in EARS and find_electrode(label.suffix) in EARS:
        return Kind.OTHER
    if site or given == Kind.EEG or label.body != label.text.strip() or lies_between(label.site):
        return Kind.EEG
    scale = unit_names.microvolts_per(unit) or unit_names.microvolts_per_power(unit)
    voltage = scale is not None or unit_names.is_unstated(unit)
    stray = in_cap and not _NUMBERED.fullmatch(label.body)
    return Kind.EEG if voltage and not stray else Kind.OTHER


def _place(
    channels: Sequence[Channel], parsed: Sequence[_Label], sites: Sequence[str | None]
) -> list[Channel]:
    """Give each EEG channel its electrodes and side, and count a repeated one once."""
    rows = [row for row, channel in enumerate(channels) if channel.kind is Kind.EEG]
    suffixes = {row: find_electrode(parsed[row].suffix) for row in rows if sites[row]}
    shared_reference = len(set(suffixes.values())) == 1 and len({sites[r] for r in suffixes}) > 1
    placed = list(channels)
    signals: set[frozenset[str | None]] = set()
    names: set[str] = set()
    for row in rows:
        channel, site = channels[row], sites[row]
        if site is None:
            if lies_between(parsed[row].site):
                placed[row] = replace(channel, side=side_of(parsed[row].site))
            continue
        suffix = suffixes[row]
        second = None if shared_reference or suffix in EARS else suffix
        name = f"{site}-{second}" if second else site
        signal = frozenset({site, suffix})
        if signal in signals:
            placed[row] = replace(channel, name=name, kind=Kind.DUPLICATE)
        elif name in names:  # The same electrode against another ear.
            placed[row] = replace(channel, side=side_of(site))
        else:
            placed[row] = replace(
                channel, name=name, electrode=site, reference=second, side=side_of(site, second)
            )
        signals.add(signal)
        names.add(name)
    return placed


def _stated_scale(channel: Channel) -> float | None:
    scale = unit_names.microvolts_per(channel.unit)
    if scale is None and channel.kind in _ELECTRICAL:
        return unit_names.microvolts_per_power(channel.unit)
    return scale


def _scale(channel: Channel, unit: str | None) -> Channel:
    if channel.kind not in _ELECTRICAL or unit_names.is_other_quantity(channel.unit):
        return replace(channel, to_uv=unit_names.microvolts_per(channel.unit))
    if unit is not None:
        channel = replace(channel, unit=unit)
    return replace(channel, to_uv=_stated_scale(channel) or 1.0)


def _name_uniquely(channels: Iterable[Channel]) -> list[Channel]:
    """Number the repeats of a name. A placed electrode keeps the plain one."""
    named = list(channels)
    taken: set[str] = set()
    repeats: dict[str, int] = {}
    for row in sorted(range(len(named)), key=lambda row: named[row].electrode is None):
        name = base = named[row].name
        if base.isdigit():
            name = base = f"Ch{base}"
        while name in taken:
            repeats[base] = repeats.get(base, 1) + 1
            name = f"{base} #{repeats[base]}"
        taken.add(name)
        named[row] = replace(named[row], name=name)
    return named


def _listed(channels: Sequence[Channel]) -> str:
    return some([channel.name for channel in channels], _NAMES_IN_A_NOTE)


def _notes(channels: Sequence[Channel], assumed: Sequence[Channel], pins: bool) -> tuple[str, ...]:
    eeg = [c for c in channels if c.kind is Kind.EEG]
    repeated = [c for c in channels if c.kind is Kind.DUPLICATE]
    bad = [c for c in channels if c.kind is Kind.BAD]
    others = [c for c in channels if c.kind not in {Kind.EEG, Kind.DUPLICATE, Kind.DUMMY, Kind.BAD}]
    notes = []
    if assumed:
        which = "The EEG has" if len(assumed) == len(eeg) else f"{_listed(assumed)}:"
        notes.append(f"{which} no known unit, so microvolts are assumed; --unit sets another.")
    if eeg and not any(c.electrode for c in eeg):
        cause = "The labels are an amplifier's pins" if pins else "No label names an electrode"
        notes.append(f"{cause}, so positions are unknown; --labels gives them.")
    if repeated:
        notes.append(f"Repeated channels are counted once: {_listed(repeated)}.")
    if bad:
        notes.append(f"Marked as bad, so not analysed: {_listed(bad)}.")
    if others:
        notes.append(f"Not EEG, so not analysed: {_listed(others)}.")
    return tuple(notes)
