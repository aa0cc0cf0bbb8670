"""Turns the labels, units and types that a sender or a file gives into canonical channels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

from streamer import units as unit_names
from streamer.channel_kinds import Label, are_pins, electrodes_of, kinds_of
from streamer.electrodes import EARS, find_electrode, lies_between, side_of
from streamer.errors import InputError
from streamer.sites import DEVICE_SITES, OTHER_CHANNELS, find_device
from streamer.values import Channel, ChannelKind, StreamDescription
from streamer.wording import some

Kind = ChannelKind

_ELECTRICAL = frozenset({Kind.EEG, Kind.EOG, Kind.ECG, Kind.EMG, Kind.DUPLICATE, Kind.BAD})
_NAMES_IN_A_NOTE = 6
_SITES_IN_A_NOTE = 16


_OLDER_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
_NEWER_NAME = re.compile(rf"\b({'|'.join(_OLDER_NAMES)})\b")


def describe_channels(
    labels: Sequence[str],
    units: Sequence[str] | None = None,
    kinds: Sequence[str] | None = None,
    *,
    unit: str | None = None,
    relabel: Sequence[str] | None = None,
) -> tuple[tuple[Channel, ...], tuple[str, ...]]:
    """Return a source's channels, in its order, and notes on what was assumed or left out.

    `kinds` are the source's own type names, blank where it has none. `unit` replaces the unit of
    every electrode. `relabel` replaces the labels of all channels, or of the EEG channels alone. It
    may also be a device's name alone, for that device's default sites.
    """
    blank = [""] * len(labels)
    labels, units, kinds = list(labels), list(units or blank), list(kinds or blank)
    if unit is not None:
        unit_names.check_unit(unit)
    device = find_device(relabel[0]) if relabel and len(relabel) == 1 else None
    if relabel is not None:
        for row, label in _new_labels(labels, units, kinds, relabel, device).items():
            labels[row] = label
            if find_electrode(Label.parse(label).site) and kinds[row] != Kind.BAD:
                kinds[row] = Kind.EEG

    parsed = [Label.parse(label) for label in labels]
    channels = [
        Channel(label.text, label.body or f"Ch{row + 1}", kind, units[row])
        for row, (label, kind) in enumerate(
            zip(parsed, kinds_of(parsed, kinds, units), strict=True)
        )
    ]
    channels = _assign_electrodes(channels, parsed, electrodes_of(parsed))
    assumed = [c for c in channels if c.kind is Kind.EEG and _stated_scale(c) is None]
    channels = _name_uniquely(_scale(channel, unit) for channel in channels)
    notes = _notes(channels, assumed if unit is None else [], are_pins(parsed))
    if device:
        sites = some(DEVICE_SITES[device], _SITES_IN_A_NOTE)
        notes.insert(0, f"The electrodes are taken to be at {device}'s default sites: {sites}.")
    return tuple(channels), tuple(notes)


def _new_labels(
    labels: Sequence[str],
    units: Sequence[str],
    kinds: Sequence[str],
    relabel: Sequence[str],
    device: str | None,
) -> dict[int, str]:
    """Match the user's labels to the source's rows, and return the new label of each row.

    The labels may be for all channels, for the EEG alone, or for the EEG with its bad channels.
    """
    found = [channel.kind for channel in describe_channels(labels, units, kinds)[0]]
    eeg = [row for row, kind in enumerate(found) if kind is Kind.EEG]
    with_bad = [row for row, kind in enumerate(found) if kind in (Kind.EEG, Kind.BAD)]
    given = DEVICE_SITES[device] if device else relabel
    for names in (given, (*given, *OTHER_CHANNELS.get(device or "", ()))):
        for rows in (range(len(labels)), eeg, with_bad):
            if len(names) == len(rows):
                return dict(zip(rows, names, strict=True))
    has = f"the source has {len(labels)} channels"
    if len(eeg) < len(labels):
        has += f", {len(eeg)} of them EEG"
    remedy = "give one name for each, in order"
    if len(relabel) == 1:
        fitting = [name for name, sites in DEVICE_SITES.items() if len(sites) == len(eeg)]
        if fitting:
            remedy += f", or a device with as many: {', '.join(fitting)}"
    if device:
        raise InputError(f"--labels {device} names {len(given)} sites but {has}; {remedy}.")
    if len(relabel) == 1:
        raise InputError(f"--labels {relabel[0]} is no known device, and {has}; {remedy}.")
    raise InputError(f"--labels gives {len(given)} names but {has}; {remedy}.")


def _assign_electrodes(
    channels: Sequence[Channel], parsed: Sequence[Label], sites: Sequence[str | None]
) -> list[Channel]:
    """Give each EEG channel its electrodes and side, and mark repeated signals as duplicates."""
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
    """Return the microvolts per unit that a channel's unit states, or None if it is unknown."""
    scale = unit_names.microvolts_per(channel.unit)
    if scale is None and channel.kind in _ELECTRICAL:
        return unit_names.microvolts_per_power(channel.unit)
    return scale


def _scale(channel: Channel, unit: str | None) -> Channel:
    """Set a channel's factor to microvolts. The user's `unit` applies only to electrodes."""
    if channel.kind not in _ELECTRICAL or unit_names.is_other_quantity(channel.unit):
        return replace(channel, to_uv=unit_names.microvolts_per(channel.unit))
    if unit is not None:
        channel = replace(channel, unit=unit)
    return replace(channel, to_uv=_stated_scale(channel) or 1.0)


def _name_uniquely(channels: Iterable[Channel]) -> list[Channel]:
    """Number channels that share a name. The one with a known electrode keeps the plain name."""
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


def _notes(channels: Sequence[Channel], assumed: Sequence[Channel], pins: bool) -> list[str]:
    """Write the notes on assumed units, unknown positions and channels that are not analysed."""
    eeg = [c for c in channels if c.kind is Kind.EEG]
    repeated = [c for c in channels if c.kind is Kind.DUPLICATE]
    bad = [c for c in channels if c.kind is Kind.BAD]
    others = [c for c in channels if c.kind not in {Kind.EEG, Kind.DUPLICATE, Kind.DUMMY, Kind.BAD}]
    notes = []
    if assumed:
        which = "The EEG has" if len(assumed) == len(eeg) else f"{_listed(assumed)}:"
        notes.append(f"{which} no known unit, so microvolts are assumed; --unit sets another.")
    unplaced = [c for c in eeg if not c.electrode]
    if unplaced and len(unplaced) == len(eeg):
        cause = "The labels are an amplifier's pins" if pins else "No label names an electrode"
        notes.append(
            f"{cause}, so positions are unknown; --labels gives them. "
            f"Taken for EEG: {_listed(eeg)}."
        )
    elif unplaced:
        notes.append(f"Taken for EEG, though without a position: {_listed(unplaced)}.")
    if repeated:
        notes.append(f"Repeated channels are counted once: {_listed(repeated)}.")
    if bad:
        notes.append(f"Marked as bad, so not analysed: {_listed(bad)}.")
    if others:
        notes.append(f"Not EEG, so not analysed: {_listed(others)}.")
    return notes


def as_labelled(text: str, source: StreamDescription | Iterable[Channel] | None) -> str:
    """Rewrite the electrode names in a text as the source spells them: `F8-T8` as `F8-T4`.

    Only T7, T8, P7 and P8 change, and only where the source's labels use the older 10-20 names T3,
    T4, T5 and T6.
    """
    if source is None:
        return text
    channels = source.channels if isinstance(source, StreamDescription) else source
    used = _older_names_in(tuple(channel.label for channel in channels if channel.electrode))
    return _NEWER_NAME.sub(lambda name: used.get(name[0], name[0]), text)


@lru_cache(maxsize=8)
def _older_names_in(labels: tuple[str, ...]) -> dict[str, str]:
    """Map each modern electrode name to its older one, where the labels use only the older."""
    ends = {end.upper() for label in map(Label.parse, labels) for end in (label.site, label.suffix)}
    return {new: old for new, old in _OLDER_NAMES.items() if old in ends and new not in ends}
