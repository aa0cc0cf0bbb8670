"""The figures of Sukholeister and Nakonechnyi."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegmon.pipelines import build_pipeline
from eegmon.printing import printable
from eegmon.research.datasets.record import Record
from eegmon.research.depression.trials import Trial
from eegmon.research.studies.output import hertz_axis
from eegmon.settings import Settings
from processors.connectivity.measures import connectivity
from processors.depression.recipe import Recipe
from processors.protocol import Layout, Needs, Window
from replay.open import open_recording
from streamer.values import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HOP_S = 0.25


def draw_accuracies(tables: Mapping[str, Sequence[Trial]], figure: "Figure") -> None:
    """Tables 2 and 3."""
    figure.set_size_inches(9, 7.5)
    for axes, (title, trials) in zip(figure.subplots(2, sharex=True), tables.items(), strict=True):
        rows = np.arange(len(trials))
        tests = [trial.metrics.accuracy for trial in trials]
        value, low, high = np.array([(t.value, t.low, t.high) for t in tests if t], float).T
        training = [trial.training_accuracy for trial in trials]
        published = [trial.paper_accuracy for trial in trials]
        axes.axvline(0.5, color="0.85", zorder=0)
        axes.hlines(rows, low, high, color="tab:blue")
        axes.plot(value, rows, "o", color="tab:blue", label="Test, with its 95 % interval")
        axes.plot(training, rows - 0.22, "s", color="tab:orange", ms=5, label="Training")
        axes.plot(published, rows + 0.22, "x", color="0.3", label="The paper's test, on TDBRAIN")
        axes.set_yticks(rows, [trial.title for trial in trials])
        axes.set(title=title, ylim=(len(rows) - 0.4, -0.6))
    axes.set(xlabel="Accuracy by person", xlim=(None, 1.02))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle("Families of depression features")


def draw_window(
    settings: Settings, recipe: Recipe, record: Record, end_s: float, figure: "Figure"
) -> None:
    """Fig. 2: the recipe's first pair in one window, before and after the filters, and its R²."""
    recording = open_recording(record.path, **dict(settings.input))
    updates = build_pipeline(settings, [_PairReader(recipe, end_s)]).run(recording.events())
    pair = next(update.result for update in updates if isinstance(update.result, _Pair))
    found = connectivity(
        pair.filtered, pair.rate_hz, bands_hz=recipe.bands_hz, pair=(0, 1)
    ).pair_map
    assert found is not None
    figure.set_size_inches(11, 7.5)
    *upper, lower = figure.subplots(3, sharex=True, height_ratios=(1, 1, 2))
    times_s = pair.start_s + np.arange(pair.raw.shape[1]) / pair.rate_hz
    band = f"{settings.filters.low_hz:g}–{settings.filters.high_hz:g} Hz"
    signals = {"Unfiltered": pair.raw, f"Filtered to {band}, and notched": pair.filtered}
    for axes, (title, samples) in zip(upper, signals.items(), strict=True):
        axes.plot(times_s, samples.T, lw=0.6, label=recipe.pairs[0])
        axes.set(title=title, ylabel="µV")
    upper[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    columns_s = np.linspace(found.start_s, found.end_s, 2 * len(found.cone_hz) + 1)[1::2]
    columns_s += pair.start_s
    picture = lower.pcolormesh(columns_s, found.frequencies_hz, found.coherence, vmin=0, vmax=1)
    lower.fill_between(columns_s, found.frequencies_hz[0], found.cone_hz, color="white", alpha=0.6)
    hertz_axis(lower, found.frequencies_hz)
    lower.set(title="Wavelet coherence, pale where an edge disturbs it", xlabel="Time, s")
    lower.set_xlim(times_s[0], times_s[-1])
    figure.colorbar(picture, ax=lower, label="R²", pad=0.01)
    figure.suptitle(printable(f"{'–'.join(recipe.pairs[0])} in {record.name}"))


@dataclass(frozen=True, eq=False)
class _Pair:
    start_s: float
    rate_hz: float
    raw: FloatArray
    filtered: FloatArray
    """Each (2, sample), against the recipe's reference."""


@dataclass(frozen=True)
class _PairReader:
    """A processor, so that the figure shows what the features are made from."""

    recipe: Recipe
    end_s: float
    name = "pair"

    def start(self, layout: Layout) -> Needs:
        named = {c.electrode: c.name for c in reversed(layout.channels) if not c.reference}
        channels = tuple(named.get(electrode, electrode) for electrode in self.recipe.electrodes)
        return Needs(self.recipe.window_s, _HOP_S, channels, bridge=True)

    def process(self, window: Window) -> _Pair | None:
        if window.end_s < self.end_s - _HOP_S:
            return None
        rows = [*map(self.recipe.electrodes.index, self.recipe.pairs[0])]
        averaged = self.recipe.reference == "average"
        raw, filtered = (x[rows] - averaged * x.mean(axis=0) for x in (window.raw, window.samples))
        return _Pair(window.start_s, window.rate_hz, raw, filtered)
