"""How often the evoked chains study finds a difference between averages that have none."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from benchmarks import harness
from eegmon.research.studies.contingency import ALPHA, Tally, compare, stacked, summed
from eegmon.research.studies.counting import search_alike, type_counts
from eegmon.research.studies.epochs import (
    ChannelOrigin,
    EpochDesign,
    FilteredChannel,
    add_epochs,
    permuted_averages,
    zero_phase,
)
from eegmon.settings import Settings
from replay.open import open_recording
from streamer.values import FloatArray, Marker

TRIALS, RECORDINGS, PERMUTATIONS, FLASHES, PERIOD = harness.sized(100, 1), 4, 19, 320, 102
RATE_HZ, SETTINGS = 256.0, Settings()
DESIGNS = {
    "No response, against the plus–minus control": None,
    "The same response to two events, in random order": "random",
    "The same response to two events, in two blocks": "blocks",
}


def resting_channels(rng: np.random.Generator) -> Iterator[FloatArray]:
    paths = harness.resting_files()
    while True:
        recording = open_recording(paths[rng.integers(len(paths))])
        x = recording.read()[rng.choice(recording.description.eeg_rows)]
        if len(x) > (FLASHES + 20) * PERIOD:
            yield zero_phase(x, np.zeros(len(x), bool), RATE_HZ, SETTINGS.filters)


def counted(x: FloatArray, order: str | None, rng: np.random.Generator) -> Tally:
    """With flashes made up at 2.5 Hz, and where there are two kinds, one response planted."""
    starts = rng.integers(PERIOD, 10 * PERIOD) + PERIOD * np.arange(FLASHES)
    texts = np.repeat(["a", "b" if order else "a"], FLASHES // 2)
    if order:
        texts = rng.permutation(texts) if order == "random" else texts
        since_s = np.arange(PERIOD) / RATE_HZ - 0.1
        response = 5 * np.exp(-((since_s / 0.04) ** 2)) * np.sin(2 * np.pi * 14 * since_s)
        x[starts[:, None] + np.arange(PERIOD)] += response
    markers = tuple(Marker(at / RATE_HZ, text) for at, text in zip(starts, texts, strict=True))
    none = np.zeros(len(x), bool)
    channel = FilteredChannel(ChannelOrigin("", RATE_HZ, False), x, none, none, markers)
    locking, rules = EpochDesign("a", "b" if order else None, 0, 0.4), SETTINGS.chains
    sums, _ = add_epochs(channel, locking, rules.reach(RATE_HZ), None)
    draws = chain([sums.averages], permuted_averages(sums, locking, PERMUTATIONS, rng))
    found = (one for pair in draws for one in search_alike([*pair], RATE_HZ, rules))
    return stacked([*map(type_counts, found)], (-1, 2))


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    channels = resting_channels(rng)
    for design, order in DESIGNS.items():
        rejected = defaultdict(list)
        for _ in range(TRIALS):
            tally = summed(counted(next(channels), order, rng) for _ in range(RECORDINGS))
            for typology, types in tally.items():
                if (test := compare(types)) and test.permutation_p:
                    rejected[typology].append(test.permutation_p <= ALPHA)
        shares = [np.mean(verdicts) for verdicts in rejected.values()]
        rows.append((design, f"{np.mean(shares):.1%}", f"{min(shares):.0%}–{max(shares):.0%}"))
    harness.print_table(
        f"False positives at {ALPHA}: {TRIALS} times {RECORDINGS} channels of resting EEG",
        ("Design", "Mean over the typologies", "Range"),
        rows,
    )


if __name__ == "__main__":
    main()
