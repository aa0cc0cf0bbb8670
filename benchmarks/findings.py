"""The figures of docs/methods-findings.md: `python -m benchmarks.findings [PART ...]`."""

import csv
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks import harness
from benchmarks.processor_cost import cost_table
from eegmon.research.seizure import synthetic
from processors.engine.pipeline import Pipeline
from processors.findings.processor import FindingsProcessor, FindingsSettings
from processors.findings.results import Finding
from processors.findings.summary import FindingsSummary
from replay.open import open_recording
from replay.recording import ArrayRecording
from streamer.values import FloatArray, StreamDescription
from tests.rigs import mishaps, patterns

REST = ("husm", "eegmat", "emotiv", "eegmmidb", "children", "ssvep")
HOSTS = ("husm", "eegmat", "eegmmidb", "children", "emotiv", "chbmit", "siena")
LENGTH_S, SPAN_S = 110, (20, 100)
PLANTINGS, MISHAP_HOSTS = harness.sized((70, 21), (1, 1))
LABELLED_S = (15, 35)


@dataclass(frozen=True)
class Eeg:
    name: str
    samples: FloatArray
    description: StreamDescription

    @property
    def rate_hz(self) -> float:
        return self.description.rate_hz


@dataclass(frozen=True)
class Run:
    summary: FindingsSummary
    episodes: list[Finding]
    alarms: Counter[str]
    duration_s: float


def read(path: Path, stop_s: float | None = None) -> Eeg:
    stop_s = harness.sized(stop_s, LENGTH_S)
    recording = open_recording(path)
    description = recording.description
    samples = recording.read(0, stop_s)[description.eeg_rows]
    return Eeg(path.stem, samples, replace(description, channels=description.eeg_channels))


def files(name: str, pattern: str = "*.edf") -> list[Path]:
    return sorted((harness.data_folder() / name).glob(pattern))[: harness.sized(None, 1)]


def run(eeg: Eeg, samples: FloatArray | None = None) -> Run:
    samples = eeg.samples if samples is None else samples.astype(np.float32)
    summary, alarms, held = FindingsSummary(), Counter[str](), set[str]()
    pipeline = Pipeline([FindingsProcessor(FindingsSettings())])
    for update in pipeline.run(ArrayRecording(samples, eeg.description).events()):
        summary.add(update.result)
        kinds = {condition.kind for condition in update.result.conditions}
        alarms.update(kinds - held)
        held = kinds
    duration_s = samples.shape[1] / eeg.rate_hz
    return Run(summary, summary.episodes(duration_s), alarms, duration_s)


def hosts(count: int) -> Iterator[Eeg]:
    """Recordings without seizures, from each set in turn and spread over its people."""
    paths = {n: files(n, "*control*.edf") or files(n) for n in HOSTS}
    for number in range(count):
        choice = paths[HOSTS[number % len(HOSTS)]]
        yield read(choice[number // len(HOSTS) * 11 % len(choice)], LENGTH_S)


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.most_common()) or "none"


def icu() -> None:
    rows, right = [], 0
    with (harness.data_folder() / "icu/records.tsv").open() as table:
        records = list(csv.DictReader(table, delimiter="\t"))
    for record in records:
        label, found = record["pattern"], run(read(harness.data_folder() / "icu" / record["file"]))
        kind = {"PD": "periodic_discharges", "RDA": "rhythmic_delta"}.get(label[1:])
        sides = ("both",) if label[0] == "G" else ("left", "right")
        inside = [
            e for e in found.episodes if e.onset_s < LABELLED_S[1] and e.end_s > LABELLED_S[0]
        ]
        hit = any(e.kind == kind and e.side in sides for e in inside)
        right += hit
        said = (f"{e.title} {e.onset_s:.0f}–{e.end_s:.0f} s {e.frequency_hz or ''}" for e in inside)
        rows.append([record["file"], label, hit if kind else "", "; ".join(said)])
    harness.print_table(f"icu: {right} right", ["Clip", "Label", "Right", "Findings"], rows)


def occipital_peak_hz(eeg: Eeg) -> float | None:
    """The highest point of O1 and O2 at 7–13 Hz, if it has twice the density of both flanks."""
    rows = [n for n, c in enumerate(eeg.description.channels) if c.electrode in ("O1", "O2")]
    hz, density = signal.welch(eeg.samples[rows], eeg.rate_hz, nperseg=round(4 * eeg.rate_hz))
    density = density.mean(axis=0)
    peak = np.where((hz >= 7) & (hz <= 13), density, 0).argmax()
    flanks = (density[np.abs(hz - hz[peak] - offset) <= 0.5].mean() for offset in (-2.5, 2.5))
    return float(hz[peak]) if density[peak] > 2 * max(flanks) else None


def unplanted(*names: str) -> None:
    rows, backgrounds = [], defaultdict(Counter)
    for name in names:
        kinds, alarms, totals = Counter[str](), Counter[str](), Counter[str]()
        for path in files(name):
            found = run(eeg := read(path))
            seen = {episode.kind for episode in found.episodes}
            kinds.update(seen)
            alarms += found.alarms
            totals.update(records=1, seconds=found.duration_s, other=bool(seen - {"slowing"}))
            background = found.summary.background
            for field in ("continuity", "voltage", "symmetry", "dominant_band"):
                backgrounds[field][str(getattr(background, field))] += 1
            if name in REST and (peak_hz := occipital_peak_hz(eeg)):
                near = abs((background.posterior_rhythm_hz or 0) - peak_hz) <= 0.5 + 1e-6
                totals.update(clear=1, near=near)
            if name not in REST:
                for kind, prevalence in found.summary.prevalence(found.duration_s).items():
                    backgrounds[f"{name}, minutes"][kind] += round(prevalence.duration_s / 60)
        hours, rhythm = f"{totals['seconds'] / 3600:.1f}", f"{totals['near']} of {totals['clear']}"
        other = f"{totals['other']} of {totals['records']}"
        rows.append([name, hours, other, tally(kinds), tally(alarms), rhythm])
    header = [
        "Set",
        "Hours",
        "Any finding but slowing",
        "Records by kind",
        "Alarms",
        "Rhythm right",
    ]
    harness.print_table("As recorded", header, rows)
    harness.print_table("Backgrounds", ["", ""], [[k, tally(v)] for k, v in backgrounds.items()])


def rest() -> None:
    unplanted(*REST)


def ambulatory() -> None:
    unplanted("ambulatory")


def anaesthesia() -> None:
    unplanted("anaesthesia")


Planted = tuple[FloatArray, str, float | None, dict[str, object]]
"""The samples, the side and frequency that were planted, and the other choices."""


def plant_suppression(eeg: Eeg, rng: np.random.Generator) -> Planted:
    choices = {"range_uv": rng.uniform(2, 8), "noise_uv": rng.choice([0, 0.3])}
    flat = patterns.during(eeg.samples, eeg.rate_hz, (rng.choice([-1, SPAN_S[0]]), SPAN_S[1]))
    return (
        patterns.suppressed(eeg.samples, eeg.rate_hz, flat, rng=rng, **choices),
        "both",
        None,
        choices,
    )


def plant_burst_suppression(eeg: Eeg, rng: np.random.Generator) -> Planted:
    burst_s = rng.uniform(0.7, 4)
    lengths = {"burst_s": burst_s, "gap_s": rng.uniform(max(2, 1.3 * burst_s), 12)}
    flat = patterns.between_bursts(eeg.samples, eeg.rate_hz, SPAN_S, rng=rng, **lengths)
    choices = {"range_uv": rng.uniform(2, 8), "noise_uv": rng.choice([0, 0.3, 1])}
    choices["burst_gain"] = rng.uniform(1, 2.5)
    samples = patterns.suppressed(eeg.samples, eeg.rate_hz, flat, rng=rng, **choices)
    return samples, "both", None, choices | lengths


def plant_attenuation(eeg: Eeg, rng: np.random.Generator) -> Planted:
    side = str(rng.choice(["left", "right"]))
    choices = {"span_s": (rng.choice([-1, SPAN_S[0]]), SPAN_S[1]), "fade_s": rng.uniform(0.1, 15)}
    samples = patterns.attenuated(
        eeg.samples, eeg.rate_hz, eeg.description.channels, side, **choices
    )
    return samples, side, None, choices


def with_wave(eeg: Eeg, wave: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, str, str]:
    """Add a wave with a random field, and return its side and the field's name too."""
    field = (patterns.focal, patterns.hemispheric, patterns.generalised)[rng.integers(3)]
    side = "both" if field is patterns.generalised else str(rng.choice(["left", "right"]))
    wave = wave * patterns.during(eeg.samples, eeg.rate_hz, SPAN_S)
    shares = field(eeg.description.channels, side, rng)
    return eeg.samples + np.outer(shares, wave), side, field.__name__


def plant_broad_discharges(eeg: Eeg, rng: np.random.Generator) -> Planted:
    """The discharges are 80–160 µV in the largest recorded channel, whatever the background."""
    lateral = str(rng.choice(["left", "right"]))
    fields = [(patterns.uneven, lateral), (patterns.temporal, lateral)]
    fields += [(patterns.uneven, "both"), (patterns.sloping, "both")]
    field, side = fields[rng.integers(len(fields))]
    shares = field(eeg.description.channels, side, rng)
    hz, height_uv = rng.uniform(0.5, 2.5), rng.uniform(80, 160)
    name = str(rng.choice(list(patterns.WAVEFORMS)))
    wave = patterns.recurring(eeg.samples, eeg.rate_hz, hz, patterns.WAVEFORMS[name], rng)
    wave *= height_uv * patterns.during(eeg.samples, eeg.rate_hz, SPAN_S)
    samples = eeg.samples + np.outer(shares / np.abs(shares).max(), wave)
    usual_uv = patterns.usual_range_uv(eeg.samples, eeg.rate_hz)
    choices = {"uv": height_uv, "usual": usual_uv, "field": field.__name__, "waveform": name}
    return samples, side, hz, choices


def plant_periodic_discharges(eeg: Eeg, rng: np.random.Generator) -> Planted:
    """The discharges are 80–250 µV, and at least one and a half times the background's range."""
    hz, usual_uv = rng.uniform(0.5, 2.5), patterns.usual_range_uv(eeg.samples, eeg.rate_hz)
    choices = {"sd_s": rng.uniform(0.015, 0.06), "jitter": rng.uniform(0, 0.2)}
    choices["slow_wave"] = rng.choice([0, rng.uniform(0.3, 0.6)])
    height_uv = max(rng.uniform(80, 250), 1.5 * usual_uv)
    wave = height_uv * patterns.discharges(eeg.samples, eeg.rate_hz, hz, rng=rng, **choices)
    samples, side, field = with_wave(eeg, wave, rng)
    return samples, side, hz, choices | {"uv": height_uv, "usual": usual_uv, "field": field}


def plant_rhythmic_delta(eeg: Eeg, rng: np.random.Generator) -> Planted:
    hz = rng.uniform(1, 4)
    height_uv = rng.uniform(1, 2) * patterns.usual_range_uv(eeg.samples, eeg.rate_hz)
    wave = height_uv * patterns.rhythm(eeg.samples, eeg.rate_hz, hz, rng)
    samples, side, field = with_wave(eeg, wave, rng)
    return samples, side, hz, {"uv": height_uv, "field": field}


PLANTS = {
    "suppression": plant_suppression,
    "burst_suppression": plant_burst_suppression,
    "attenuation": plant_attenuation,
    "periodic_discharges, broad and of a fixed size": plant_broad_discharges,
    "periodic_discharges, above the background": plant_periodic_discharges,
    "rhythmic_delta": plant_rhythmic_delta,
}


def planted(plants=PLANTS, seed: int = 0) -> None:
    """A pattern is found if episodes of its kind, side and frequency cover half of its span."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for number, eeg in enumerate(hosts(PLANTINGS)):
        for turn, (name, plant) in enumerate(plants.items()):
            kind = name.split(",")[0]
            samples, side, hz, choices = plant(eeg, np.random.default_rng([seed, number, turn]))
            found = run(eeg, samples)
            right = [
                e
                for e in found.episodes
                if (e.kind, e.side) == (kind, side)
                and abs((e.frequency_hz or 0) - (hz or 0)) <= 0.25
            ]
            end_s = min(SPAN_S[1], found.duration_s)
            covered_s = sum(max(min(e.end_s, end_s) - max(e.onset_s, SPAN_S[0]), 0) for e in right)
            hit = covered_s >= (end_s - SPAN_S[0]) / 2
            others = set(found.alarms) - {kind}
            totals[name].update(all=1, seen=covered_s > 0, hit=hit, alarm=kind in found.alarms)
            totals[name].update(other=bool(others))
            if not hit or others:
                said = [(e.title, e.onset_s, e.end_s, e.frequency_hz) for e in found.episodes]
                print(eeg.name, kind, side, hz, choices, said, file=sys.stderr)
    columns = ("all", "seen", "hit", "alarm", "other")
    rows = [[name, *(totals[name][c] for c in columns)] for name in plants]
    header = ["Kind", "Planted", "Found", "For half of its span", "Alarmed", "Another kind alarmed"]
    harness.print_table("Simulated patterns in real EEG", header, rows)


Mishap = Callable[[Eeg, np.random.Generator], FloatArray]


def drawn(*makers: synthetic.WaveMaker) -> Mishap:
    """The detector's synthetic waves, which are in units of a lead's standard deviation."""

    def add(eeg: Eeg, rng: np.random.Generator) -> FloatArray:
        scalp = synthetic.Scalp(eeg.description.channels, eeg.samples.shape[1], eeg.rate_hz, rng)
        unit_uv = patterns.usual_range_uv(eeg.samples, eeg.rate_hz) / 6
        return eeg.samples + unit_uv * scalp.on_channels(sum(make(scalp) for make in makers))

    return add


def from_onset(fault: Mishap) -> Mishap:
    return lambda eeg, rng: mishaps.after(SPAN_S[0], eeg.samples, eeg.rate_hz, fault(eeg, rng))


def dead(chosen: Callable[..., bool], noise_uv: float) -> Mishap:
    def kill(eeg: Eeg, rng: np.random.Generator) -> FloatArray:
        rows = np.array([[chosen(channel)] for channel in eeg.description.channels])
        return np.where(rows, rng.normal(0, noise_uv, eeg.samples.shape), eeg.samples)

    return from_onset(kill)


def regular_blinks(eeg: Eeg, rng: np.random.Generator) -> FloatArray:
    hz, sd_s = rng.uniform(0.5, 1.5), rng.uniform(0.04, 0.1)
    wave = -rng.uniform(100, 300) * patterns.discharges(eeg.samples, eeg.rate_hz, hz, sd_s, rng)
    field = patterns.eyes(eeg.description.channels, rng.uniform(1, 2.2))
    return eeg.samples + np.outer(field, wave)


def pops(eeg: Eeg, rng: np.random.Generator) -> FloatArray:
    place = patterns.grid_place(rng.choice(["F7", "T8", "P7", "F4"]))
    shares = patterns.on_channels(eeg.description.channels, lambda z: float(z == place))
    return mishaps.with_pops(eeg.samples, eeg.rate_hz, shares, rng)


def ecg(eeg: Eeg, rng: np.random.Generator) -> FloatArray:
    bpm, height_uv = rng.uniform(45, 150), rng.uniform(20, 200)
    return mishaps.with_ecg(eeg.samples, eeg.rate_hz, bpm, height_uv, rng)


MISHAPS: dict[str, Mishap] = {
    "ECG": ecg,
    "Regular blinks": regular_blinks,
    "Blinks and flutter": drawn(synthetic.blinks),
    "Pops": pops,
    "Regular pops": drawn(synthetic.pops),
    "Muscle": drawn(synthetic.muscle),
    "Chewing": drawn(synthetic.chewing),
    "A dead electrode": dead(lambda c: "T7" in (c.electrode, c.reference), 0),
    "A flat side": dead(lambda c: c.side == "left", 0),
    "A side with only noise": dead(lambda c: c.side == "left", 1.5),
    "A flat amplifier": dead(lambda c: True, 0),
    "Only amplifier noise": dead(lambda c: True, 1.5),
    "A loose reference": from_onset(
        lambda e, rng: mishaps.loose_reference(e.samples, e.rate_hz, rng)
    ),
    "The cap off": from_onset(lambda e, rng: mishaps.cap_off(e.samples, e.rate_hz, rng)),
    "Bridged electrodes": from_onset(lambda e, rng: mishaps.bridged(e.samples, rng)),
    "Slow-wave sleep": drawn(synthetic.slow_waves),
    "Spindles": drawn(synthetic.spindles),
    "K-complexes": drawn(synthetic.k_complexes),
}


def artefacts(names=MISHAPS) -> None:
    """Only the kinds that the recording does not show by itself are counted."""
    kinds, alarms = defaultdict(Counter), defaultdict(Counter)
    for number, eeg in enumerate(hosts(MISHAP_HOSTS)):
        own = {episode.kind for episode in run(eeg).episodes}
        for name in names:
            found = run(eeg, MISHAPS[name](eeg, np.random.default_rng(number)))
            kinds[name].update({episode.kind for episode in found.episodes} - own)
            alarms[name] += found.alarms
    rows = [[name, tally(kinds[name]), tally(alarms[name])] for name in names]
    title = f"Simulated artefacts and sleep, each in {MISHAP_HOSTS} recordings"
    harness.print_table(title, ["Added", "Recordings with a finding", "Alarms"], rows)


def cost() -> None:
    cost_table("The findings, live", lambda: FindingsProcessor(FindingsSettings()))


if __name__ == "__main__":
    harness.run_parts(icu, rest, ambulatory, anaesthesia, planted, artefacts, cost)
