"""Counts the types of wavelet chains in recordings: piece by piece, or in event-locked averages."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from eegmon.research.datasets.records import Record
from eegmon.research.studies.contingency import Tally, stacked
from eegmon.research.studies.epochs import (
    ChannelOrigin,
    EpochDesign,
    EpochTally,
    add_epochs,
    permuted_averages,
    pooled,
    read_channel,
)
from eegmon.settings import Settings
from processors.chains.chain import TRENDS, Counts, named_counts
from processors.chains.results import ExtremaChains
from processors.chains.rules import ChainRules
from processors.chains.search import search, search_inside
from streamer.errors import EegmonError, InputError
from streamer.values import FloatArray

PIECE_S = 20.0
_SHOWN_S = 5.0
_FEWEST_EPOCHS = 4
_MARKERS_SHOWN = 8


@dataclass(frozen=True)
class ChainOptions:
    """The options of the chains study that apply both to pieces and to event-locked averages."""

    permutations: int = 999
    rate_hz: float | None = None
    """The rate to analyse at. By default it is near 250 Hz, or as high as the band needs."""
    reject_uv: float | None = None
    """The largest range of a clean epoch or piece. By default only epochs get a limit."""


@dataclass(frozen=True, eq=False)
class PaddedSignal:
    """A signal whose chains can be found right up to its ends, since it has margins."""

    start_s: float
    rate_hz: float
    margin: int
    with_margins_uv: FloatArray

    @property
    def samples_uv(self) -> FloatArray:
        return self.with_margins_uv[self.margin : -self.margin]

    @property
    def times_s(self) -> FloatArray:
        return self.start_s + np.arange(len(self.samples_uv)) / self.rate_hz


@dataclass(frozen=True, eq=False)
class CountedPieces:
    """The type counts of each piece of one recording, and how many pieces were left out."""

    source: ChannelOrigin
    counts: list[Counts]
    incomplete: int
    artefacts: int
    example: PaddedSignal | None
    """A few seconds from the middle of the first piece, for the figure."""


@dataclass(frozen=True, eq=False)
class CountedAverages:
    """The event-locked averages of one recording or subject, and their type counts."""

    name: str
    source: ChannelOrigin
    epochs: Mapping[Record, Sequence[EpochTally]]
    averages: Sequence[PaddedSignal]
    """The event's average and the control's average."""
    tally: Tally
    response_uv: FloatArray
    """The RMS of the event's average, or of the difference between two events': (draw,)."""


def type_counts(found: ExtremaChains) -> Counts:
    """Count the chain types in every typology, and again for the chains that form an area.

    The paper's Fig. 4 counts only the latter.
    """
    counts = found.counts()
    members = np.unique(found.areas.members[:, 1])
    split = len(found.maxima)
    forming = {
        "maxima": found.maxima.trends[:, members[members < split]],
        "minima": found.minima.trends[:, members[members >= split] - split],
    }
    for kind, trends in forming.items():
        for by, types in zip(("drift", "energy"), trends, strict=True):
            tally = np.bincount(types, minlength=len(TRENDS))
            counts[f"area-forming {kind} {by}"] = named_counts(TRENDS, tally)
    return counts


def search_alike(
    signals: Sequence[FloatArray], rate_hz: float, rules: ChainRules, origin_s: float = 0.0
) -> list[ExtremaChains]:
    """Find the chains of several padded signals, all above the power floor of the largest.

    The floor is a share of a signal's own peak. Left so, it would cut more valleys out of a
    response than out of its control, and that alone would make their types differ.
    """
    ranges = [float(np.ptp(x)) or 1.0 for x in signals]
    floors = (rules.floor * (max(ranges) / signal_range) ** 2 for signal_range in ranges)
    return [
        search_inside(x, rate_hz, rules.model_copy(update={"floor": floor}), origin_s)
        for x, floor in zip(signals, floors, strict=True)
    ]


def count_pieces(settings: Settings, counting: ChainOptions, record: Record) -> CountedPieces:
    """Count the chain types in each whole, clean piece of a recording.

    All pieces have one length, since the length changes the mix of types.
    """
    channel = read_channel(record.path, settings, counting.rate_hz)
    rate_hz = channel.source.rate_hz
    rules = settings.chains
    length = round(PIECE_S * rate_hz)
    starts = range(0, len(channel.samples_uv) - length + 1, length)
    whole = [start for start in starts if channel.holds(start, length)]
    limit_uv = counting.reject_uv or np.inf
    clean = [start for start in whole if np.ptp(channel.cut(start, length)) <= limit_uv]
    counts = [type_counts(search(channel.cut(start, length), rate_hz, rules)) for start in clean]
    example = None
    if clean:
        margin = rules.reach(rate_hz)
        shown = round(_SHOWN_S * rate_hz)
        first = clean[0] + (length - shown) // 2
        samples = channel.cut(first - margin, shown + 2 * margin)
        example = PaddedSignal(first / rate_hz, rate_hz, margin, samples)
    left_out = len(starts) - len(whole), len(whole) - len(clean)
    return CountedPieces(channel.source, counts, *left_out, example)


def count_averages(
    settings: Settings,
    counting: ChainOptions,
    locking: EpochDesign,
    seeded: tuple[int, tuple[str, Sequence[Record]]],
) -> CountedAverages | str:
    """Count the chain types in the event's and the control's average, and in each permutation.

    With too few epochs, return a sentence that says so.
    """
    seed, (name, records) = seeded
    sources, sums = [], []
    epochs = {}
    texts = Counter[str]()
    for record in records:
        channel = read_channel(record.path, settings, counting.rate_hz)
        epoch = locking.samples(channel.source.rate_hz)
        if len(epoch) <= 2 * settings.chains.u:
            raise InputError(
                f"An epoch has only {len(epoch)} samples; raise --after or --resample."
            )
        margin = settings.chains.reach(channel.source.rate_hz)
        record_sums, epochs[record] = add_epochs(channel, locking, margin, counting.reject_uv)
        texts.update(marker.text for marker in channel.markers)
        sources.append(channel.source)
        sums.append(record_sums)
    rate_hz = sources[0].rate_hz
    if len({(source.channel, source.rate_hz) for source in sources}) > 1:
        raise EegmonError(
            f"The recordings of {name} differ in channel or rate; give --channel and a --resample "
            "that divides them all, or leave out --pool."
        )
    total = pooled(sums)
    if total.counts.min() < _FEWEST_EPOCHS:
        return _too_few(name, list(chain.from_iterable(epochs.values())), texts)
    permuted = permuted_averages(total, locking, counting.permutations, np.random.default_rng(seed))
    counts: list[Counts] = []
    sizes_uv = []
    for pair in chain([total.averages], permuted):
        counts += map(type_counts, search_alike([*pair], rate_hz, settings.chains))
        response = pair[0] - pair[1] if locking.control else pair[0]
        sizes_uv.append(np.sqrt(np.mean(response[margin:-margin] ** 2)))
    traces = [PaddedSignal(epoch.start / rate_hz, rate_hz, margin, x) for x in total.averages]
    source = max(sources, key=lambda source: source.simulated)
    tally = stacked(counts, (-1, 2))
    return CountedAverages(name, source, epochs, traces, tally, np.array(sizes_uv))


def _too_few(name: str, tallies: Sequence[EpochTally], texts: Counter[str]) -> str:
    """Explain why a recording or subject has too few epochs, and what to check."""
    listed = ", ".join(f"{text!r} ({count})" for text, count in texts.most_common(_MARKERS_SHOWN))
    artefacts, incomplete = sum(t.artefacts for t in tallies), sum(t.incomplete for t in tallies)
    if artefacts or incomplete:
        advice = (
            f"{artefacts} have artefacts and {incomplete} are cut off or flat; "
            "check --reject, --channel, --before and --after"
        )
    else:
        advice = "check --event and --control"
    return (
        f"{name} has fewer than {_FEWEST_EPOCHS} epochs for an average: {advice}. "
        f"Its markers: {listed or 'none'}."
    )
