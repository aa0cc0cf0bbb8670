"""The type counts of one recording: piece by piece, or in event-locked averages."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegmon.research.studies.contingency import Tally, shuffled_conditions, stacked
from eegmon.settings import Settings
from processors.chains.chain import Counts
from processors.chains.processor import find_channel
from processors.chains.search import search
from processors.engine.conditioning import Conditioner
from processors.protocol import CannotRun
from replay.open import open_recording
from replay.recording import Recording
from streamer.errors import EegmonError
from streamer.values import BoolArray, FloatArray, Origin, Segment

PIECE_S = 20.0
_MOST_MISSING_SHARE = 0.01
_MOST_REPEATED_SHARE = 0.8
_FEWEST_EPOCHS = 4
_MARKERS_SHOWN = 8
_READ_SAMPLES = 8192


@dataclass(frozen=True)
class Locking:
    """Which averages are compared."""

    event: str
    control: str | None = None
    """Another marker's text. Left out, the control is the plus–minus average of the same epochs."""
    before_s: float = 0.5
    after_s: float = 1.5


class CountedSignal(NamedTuple):
    """What a recording's counts were made from."""

    channel: str
    rate_hz: float
    simulated: bool
    used: int
    left_out: int


class _Stretch(NamedTuple):
    """One channel between gaps, as the monitor's processors get it."""

    start_s: float
    rate_hz: float
    samples: FloatArray
    missing: BoolArray
    repeated: BoolArray

    def cut(self, start: int, length: int) -> FloatArray | None:
        """These samples, if they are all here and are EEG."""
        part = slice(start, start + length)
        if start < 0 or part.stop > len(self.samples):
            return None
        gappy = self.missing[part].mean() > _MOST_MISSING_SHARE
        flat = self.repeated[part].mean() > _MOST_REPEATED_SHARE
        return None if gappy or flat else self.samples[part]


def count_pieces(settings: Settings, path: Path) -> tuple[CountedSignal, list[Counts]]:
    """Of each whole piece. Pieces are of one length, since that changes the mix of types."""
    _, source, stretches = _read(path, settings)
    length = round(PIECE_S * source.rate_hz)
    pieces = [
        s.cut(at, length) for s in stretches for at in range(0, len(s.samples) - length + 1, length)
    ]
    counts = [search(x, source.rate_hz, settings.chains).counts() for x in pieces if x is not None]
    return source._replace(used=len(counts), left_out=len(pieces) - len(counts)), counts


def count_averages(
    settings: Settings, locking: Locking, permutations: int, seeded: tuple[int, Path]
) -> tuple[CountedSignal, Tally]:
    """Of the event's average and the control's, as observed and for each permutation."""
    seed, path = seeded
    recording, source, stretches = _read(path, settings)
    epochs, is_control, marked = _epochs(recording, stretches, locking, source.rate_hz)
    fewest = min(is_control.sum(), (~is_control).sum()) if locking.control else len(epochs)
    if fewest < _FEWEST_EPOCHS:
        texts = Counter(marker.text for marker in recording.markers).most_common(_MARKERS_SHOWN)
        listed = ", ".join(f"{text!r} ({count})" for text, count in texts) or "none"
        raise EegmonError(
            f"{path} has fewer than {_FEWEST_EPOCHS} whole, separate epochs to average; "
            f"check --event, --control, --before and --after. Its markers: {listed}."
        )
    weights = average_weights(is_control, permutations, np.random.default_rng(seed))
    averages = (row @ epochs for row in weights.reshape(-1, len(epochs)))
    counts = [search(x, source.rate_hz, settings.chains).counts() for x in averages]
    source = source._replace(used=len(epochs), left_out=marked - len(epochs))
    return source, stacked(counts, (-1, 2))


def average_weights(
    is_control: BoolArray, permutations: int, rng: np.random.Generator
) -> FloatArray:
    """(draw, condition, epoch).

    Without control epochs, every second epoch is inverted, which cancels whatever is locked to
    the event and keeps the noise. If nothing is locked, any epoch might as well be inverted.
    """
    count = len(is_control)
    if is_control.any():
        second = shuffled_conditions(range(count), is_control, permutations, rng)
        members = np.stack([~second, second], axis=1)
        return np.asarray(members / members.sum(axis=2, keepdims=True))
    signs = rng.choice([-1.0, 1.0], (permutations + 1, 1, count))
    signs[0] = 1
    paired = np.arange(count) < count - count % 2
    return np.asarray(signs * [paired, paired * (-1) ** np.arange(count)] / max(paired.sum(), 1))


def _epochs(
    recording: Recording, stretches: Sequence[_Stretch], locking: Locking, rate_hz: float
) -> tuple[FloatArray, BoolArray, int]:
    """(epoch, sample), which are controls, and how many were marked.

    None overlap, or they could not be permuted.
    """
    texts = [text.strip().casefold() for text in (locking.event, locking.control) if text]
    markers = [m for m in recording.markers if m.text.strip().casefold() in texts]
    length_s = locking.before_s + locking.after_s
    epochs, is_control, free_s = [], [], -np.inf
    for marker in markers:
        start_s = marker.onset_s - locking.before_s
        cuts = (
            s.cut(round((start_s - s.start_s) * rate_hz), round(length_s * rate_hz))
            for s in stretches
        )
        if (
            start_s >= free_s
            and (epoch := next((c for c in cuts if c is not None), None)) is not None
        ):
            epochs.append(epoch)
            is_control.append(marker.text.strip().casefold() != texts[0])
            free_s = start_s + length_s - 0.5 / rate_hz
    return np.array(epochs, np.float64), np.array(is_control, bool), len(markers)


def _read(path: Path, settings: Settings) -> tuple[Recording, CountedSignal, list[_Stretch]]:
    recording = open_recording(path, **dict(settings.input))
    description = recording.description
    if not description.eeg_channels:
        raise EegmonError(f"{path} has no EEG channel; name its channels with --labels.")
    try:
        channel = find_channel(description.eeg_channels, settings.chains.channel)
    except CannotRun as error:
        raise EegmonError(f"{path}: {error}") from None
    stretches = list(_stretches(recording, channel, settings))
    simulated = description.origin is Origin.SIMULATED
    return recording, CountedSignal(channel, stretches[0].rate_hz, simulated, 0, 0), stretches


def _stretches(recording: Recording, channel: str, settings: Settings) -> Iterator[_Stretch]:
    """Of the runs that have the recording's own channels and rate."""
    description = recording.description
    row = [c.name for c in description.channels].index(channel)
    alone = replace(description, channels=(description.channels[row],))
    for run in recording.runs:
        if (run.description.channels, run.description.rate_hz) != (
            description.channels,
            description.rate_hz,
        ):
            continue
        condition = Conditioner(Segment(run.start_s, alone), settings.filters)
        firsts = range(run.first, run.first + run.count, _READ_SAMPLES)
        blocks = [
            condition(recording.stored(at, min(at + _READ_SAMPLES, firsts.stop))[row : row + 1])
            for at in firsts
        ]
        samples, _, missing, repeated, _ = (np.hstack(p)[0] for p in zip(*blocks, strict=True))
        yield _Stretch(run.start_s, condition.layout.rate_hz, samples, missing, repeated)
