"""`eegmon.extrema_chains` against real time, and how often its tests see what is not there."""

import numpy as np

from benchmarks import harness
from benchmarks.harness import LENGTH_S, RATE_HZ
from benchmarks.processor_cost import cost_table
from eegmon.research.studies.contingency import (
    ALPHA,
    by_condition,
    compare,
    shuffled_conditions,
    stacked,
)
from processors.chains.processor import ChainsProcessor, ChainsSettings
from processors.chains.search import extrema_chains

SAMPLES = round(LENGTH_S * RATE_HZ)
TRIALS, PIECES, PERMUTATIONS = harness.sized(200, 2), 6, 199


def print_speed() -> None:
    rng, n = np.random.default_rng(0), np.arange(SAMPLES)
    signals = {
        "Resting EEG, 20 s": [x[9] for x in harness.real_eeg(30)],
        "Resting EEG, 200 s": [
            x[9] for x in harness.real_eeg(6, length_s=harness.GROWTH * LENGTH_S)
        ],
        "White noise, 20 s": list(rng.normal(size=(30, SAMPLES))),
        "sin(n/10) + sin(n/25), 20 s": [np.sin(n / 10) + np.sin(n / 25)] * 30,
    }
    rows = []
    for name, inputs in signals.items():
        work = {name: lambda x: extrema_chains(x, RATE_HZ)}
        cost_s, found = harness.cpu_times(work, inputs)[name], work[name](inputs[0])
        speed = len(inputs[0]) / RATE_HZ / cost_s
        chains, peak_mb = (
            len(found.maxima) + len(found.minima),
            harness.peak_mb(work[name], inputs[0]),
        )
        rows.append(
            (
                name,
                chains,
                len(found.areas),
                f"{cost_s * 1e3:.1f}",
                f"{speed:,.0f}",
                f"{peak_mb:.0f}",
            )
        )
    header = ("Signal", "Chains", "Areas", "ms", "× real time", "Peak MB")
    harness.print_table("Extrema chains: one channel at 250 Hz", header, rows)


def print_false_positives() -> None:
    rng = np.random.default_rng(0)
    second = np.arange(2 * PIECES) >= PIECES
    rejected: dict[str, list[tuple[bool, bool]]] = {}
    for _ in range(TRIALS):
        pieces = rng.normal(size=(2 * PIECES, SAMPLES))
        counts = stacked([extrema_chains(x, RATE_HZ).counts() for x in pieces])
        draws = shuffled_conditions(range(2 * PIECES), second, PERMUTATIONS, rng)
        for typology, types in by_condition(counts, draws).items():
            if (test := compare(types)) and test.permutation_p and test.chi2_p is not None:
                verdicts = test.chi2_p <= ALPHA, test.permutation_p <= ALPHA
                rejected.setdefault(typology, []).append(verdicts)
    harness.print_table(
        f"False positives at {ALPHA}: {TRIALS} times two draws of {PIECES} × 20 s of white noise",
        ("Typology", "χ²", "Permutation"),
        [(name, *(f"{r:.1%}" for r in np.mean(v, axis=0))) for name, v in rejected.items()],
    )


def main() -> None:
    print_speed()
    harness.print_threads("Chains", lambda x, n: extrema_chains(x[9], RATE_HZ, threads=n))
    cost_table("The live chains processor", lambda: ChainsProcessor(ChainsSettings()))
    print_false_positives()
    harness.print_machine()


if __name__ == "__main__":
    main()
