"""The depression model card's figures: `python -m benchmarks.depression [PART ...]`."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from scipy.special import expit

from benchmarks import harness
from eegmon.batch.workers import Workers
from eegmon.pipelines import build_pipeline
from eegmon.research.datasets.labels import depression_labels
from eegmon.research.datasets.records import Record, load_records
from eegmon.research.depression.adaptation import controls_of
from eegmon.research.depression.cohort import CHANGES, SITE_CHANGES, Cohort, measure_cohort
from eegmon.research.depression.evaluation import CohortEvaluation, evaluation_of, person_score
from eegmon.research.depression.fitting import FOLDS, LabelledWindows, fit_svm, held_out_models
from eegmon.research.depression.metrics import metrics
from eegmon.research.job import CohortJob
from eegmon.settings import Settings
from processors.depression.adaptation import aligned
from processors.depression.layouts import LAYOUTS
from processors.depression.model import PAPER, DepressionModel, load_model
from processors.depression.norms import PEOPLE_NEEDED
from processors.depression.patterns import AbnormalPattern
from processors.dsp.bands import band_members
from processors.dsp.montages import DOUBLE_BANANA, standard_montages
from replay.open import open_recording
from replay.recording import ArrayRecording, Recording
from streamer.electrodes import find_electrode

SETTINGS = Settings(processors=("depression",), depression={"norms": "off"})
RULES = SETTINGS.depression
CONTROLS, DRAWS = PEOPLE_NEEDED, harness.sized(50, 1)
COMPARED_LAYOUTS = harness.sized([*LAYOUTS], ["cyton", "double-banana"])
CLIP_S = 50
PARK_BANDS_HZ = {"theta": (4, 8), "alpha": (8, 12), "beta": (12, 25), "highbeta": (25, 30)}
CAUSES = (*AbnormalPattern, "far outside", "Too few")


def wired(layout: str | None, path: Path, stop_s: float | None = None, **options) -> Recording:
    """As a device with only the layout's channels would have recorded it."""
    recording = open_recording(path, **options)
    description, stop_s = recording.description, harness.sized(stop_s, 62)
    samples, channels = recording.read(0, stop_s)[description.eeg_rows], description.eeg_channels
    if layout == "double-banana":
        montage = standard_montages(channels)[DOUBLE_BANANA]
        samples, channels = montage.apply(samples), montage.channels
    elif layout:
        rows = [n for n, c in enumerate(channels) if c.electrode in LAYOUTS[layout]["electrodes"]]
        samples, channels = samples[rows], tuple(channels[row] for row in rows)
    return ArrayRecording(samples, replace(description, channels=channels))


def records_of(name: str) -> list[Record]:
    """A set's recordings. A tiny run gets enough people to adapt and to cross-validate."""
    records = load_records(harness.data_folder() / name)
    one_each = [*{record.subject: record for record in records}.values()]
    healthy = [record for record in one_each if record.label == "healthy"]
    healthy.sort(key=lambda record: record.columns.get("batch") == "2013a")
    ill = [record for record in one_each if record.label != "healthy"]
    return harness.sized(records, healthy[: CONTROLS + 4] + ill[:4])


def measured(name: str, model: DepressionModel, layout: str | None = None, changes=()) -> Cohort:
    job = CohortJob([harness.data_folder() / name], None, SETTINGS, Workers())
    labels, opener = depression_labels(records_of(name), both_classes=False), partial(wired, layout)
    return measure_cohort(
        job, model.recipe, changes=changes, to_train=False, labels=labels, opener=opener
    )


def held_out(cohort: Cohort, model: DepressionModel) -> dict[str, DepressionModel]:
    return held_out_models(cohort.usable, model.recipe, model.wavelet)


def without_2013a(cohort: Cohort) -> Cohort:
    """That batch's controls carry interference, which makes them easy to recognise."""
    kept = (p for p in cohort.people if p.sessions[0].record.columns["batch"] != "2013a")
    return replace(cohort, people=tuple(kept))


def high(evaluation: CohortEvaluation) -> str:
    scores = [p.probability for p in evaluation.people if not p.depressed and not p.reason]
    return f"{sum(score > 0.5 for score in scores)} of {len(scores)}"


def before_and_after(cohort: Cohort, model: DepressionModel) -> list[str]:
    models = {person.name: model for person in cohort.people}
    return [high(evaluation_of("", cohort, models, RULES, adapt=adapt)) for adapt in (False, True)]


def layouts() -> None:
    rows = []
    for layout in COMPARED_LAYOUTS:
        model, _ = load_model(None, layout)
        husm = measured("husm", model, layout)
        models = held_out(husm, model)
        whole, clean = (
            evaluation_of("", cohort, models, RULES).groups[0]
            for cohort in (husm, without_2013a(husm))
        )
        eegmat = before_and_after(measured("eegmat", model, layout), model)
        found = whole.metrics.auc, clean.metrics.auc, whole.metrics.accuracy
        rows.append([layout, f"{whole.scored} of {whole.people}", *found, *eegmat])
    header = ["Layout", "Scored", "AUC", "Without 2013a", "Accuracy", "eegmat high", "Adapted"]
    harness.print_table("Each layout's channels alone; husm is cross-validated", header, rows)


def equipment() -> None:
    model, _ = load_model(None)
    changes = (*CHANGES, *SITE_CHANGES)[:: harness.sized(1, 4)]
    husm = measured("husm", model, changes=changes)
    models = held_out(husm, model)
    plain, adapted = (
        evaluation_of("", husm, models, RULES, changes, adapt=adapt) for adapt in (False, True)
    )
    groups = plain.groups[0], adapted.groups[0]
    rows = [["none", "", "", *(g.metrics.recall for g in groups), groups[1].scored]]
    for before, after in zip(plain.shifts, adapted.shifts, strict=True):
        shifts = (f"{s.median:.3f}, {s.largest:.3f}" for s in (before, after))
        recalls = (s.group.metrics.recall for s in (before, after))
        rows.append([before.change, *shifts, *recalls, after.group.scored])
    header = ["Change", "Median and largest shift", "Adapted", "Recall", "Adapted", "Scored"]
    harness.print_table("husm through other equipment, cross-validated", header, rows)

    rows = []
    for name, cohort in {"All": husm, "Without 2013a": without_2013a(husm)}.items():
        for adapt in (False, True):
            result = evaluation_of("", cohort, models, RULES, adapt=adapt)
            found = result.groups[0].metrics
            rows.append([name, adapt, found.auc, found.accuracy, found.recall, high(result)])
    header = ["People", "Adapted", "AUC", "Accuracy", "Recall", "Healthy above 0.5"]
    harness.print_table("The whole cap of husm, cross-validated", header, rows)
    eegmat = before_and_after(measured("eegmat", model), model)
    harness.print_table("The whole cap of eegmat", ["Above 0.5", "Adapted"], [eegmat])


def unseen() -> None:
    rows = []
    for layout in (None, *COMPARED_LAYOUTS):
        model, _ = load_model(None, layout or "standard")
        cohort = measured("eegmmidb", model, layout)
        controls = controls_of(cohort.people, model.recipe, RULES)
        random, shares, scored = np.random.default_rng(0), [], []
        for _ in range(DRAWS):
            chosen = random.choice([*controls], CONTROLS, replace=False).tolist()
            site = aligned(model, np.array([controls[name] for name in chosen]))
            others = [person_score(p, site, RULES) for p in cohort.people if p.name not in chosen]
            scores = np.array([p.probability for p in others if not p.reason])
            shares.append(np.mean(scores > 0.5))
            scored.append(len(scores) / len(others))
        drawn = (f"{share:.1%}" for share in (np.mean(shares), max(shares), np.mean(scored)))
        rows.append([layout or "whole cap", *before_and_after(cohort, model), *drawn])
    header = ["Layout", "High", "Adapted on all others", f"On {CONTROLS}", "Worst draw", "Scored"]
    harness.print_table(f"eegmmidb above 0.5, over {DRAWS} draws of the controls", header, rows)


def outcome(recording: Recording) -> str:
    *_, last = build_pipeline(SETTINGS).run(recording.events())
    reason = last.result.reason
    return next((cause for cause in CAUSES if cause in reason), "other") if reason else "scored"


def refusals() -> None:
    cases = [("icu", layout, None) for layout in (None, *COMPARED_LAYOUTS)]
    cases += [(name, None, CLIP_S) for name in ("husm", "eegmat", "children")]
    cases += [("emotiv", None, None), ("evoked", None, None)]
    rows = []
    for name, layout, stop_s in cases:
        paths = sorted((harness.data_folder() / name).glob("*.edf"))[: harness.sized(None, 1)]
        found = Counter(outcome(wired(layout, path, stop_s)) for path in paths)
        scored = f"{found.pop('scored', 0)} of {len(paths)}"
        causes = "; ".join(f"{cause}: {count}" for cause, count in found.most_common())
        rows.append([name, layout or "all", f"{stop_s} s" if stop_s else "whole", scored, causes])
    header = ["Recordings", "Channels", "Length", "Scored", "Refused for"]
    harness.print_table("With the depression processor alone", header, rows)


def paper() -> None:
    """Measure the bundled model of the paper's recipe as `equipment` does the robust one."""
    model, _ = load_model(None, PAPER)
    changes = tuple(CHANGES)[: harness.sized(None, 1)]
    husm = measured("husm", model, changes=changes)
    models = held_out(husm, model)
    whole = evaluation_of("", husm, models, RULES, changes)
    clean = evaluation_of("", without_2013a(husm), models, RULES)
    rows = [["AUC", whole.groups[0].metrics.auc], ["Without 2013a", clean.groups[0].metrics.auc]]
    rows += [[f"Median shift under {s.change}", f"{s.median:.3f}"] for s in whole.shifts]
    for name in ("eegmat", "eegmmidb"):
        counts = before_and_after(measured(name, model), model)
        rows.append([f"{name} high, and adapted", "; ".join(counts)])
    harness.print_table("The paper's recipe", ["Measure", "Value"], rows)


def park_people(path: Path) -> tuple[list[str], LabelledWindows]:
    """Read Park's band powers as each person's one window of log band shares."""
    table = pd.read_csv(path, sep="\t")
    sites = [name.removeprefix("delta_") for name in table if name.startswith("delta_")]
    power = np.stack([table[[f"{band}_{site}" for site in sites]] for band in PARK_BANDS_HZ], -1)
    ill = (table["label"] == "mood").to_numpy()
    people = LabelledWindows([*log_shares(power)[:, None]], ill, ["park"] * len(ill))
    return [find_electrode(site) for site in sites], people


def husm_people(electrodes: list[str]) -> tuple[LabelledWindows, np.ndarray]:
    """Measure `husm` as Park's table was: one row a person, with the eyes closed.

    The second result marks the people who are not of the batch 2013a.
    """
    rows, ill, kept = [], [], []
    for record in load_records(harness.data_folder() / "husm"):
        if record.columns["eyes"] == "closed":
            recording = open_recording(record.path)
            names = [channel.electrode for channel in recording.description.channels]
            samples = recording.read()[[*map(names.index, electrodes)]]
            rate_hz = recording.description.rate_hz
            # The median over frames, since a recording may begin with a large transient.
            hz, density = signal.welch(
                samples, rate_hz, nperseg=round(2 * rate_hz), average="median"
            )
            rows.append(density @ band_members(hz, PARK_BANDS_HZ).T)
            ill.append(record.label != "healthy")
            kept.append(record.columns["batch"] != "2013a")
    features = [*log_shares(np.array(rows))[:, None]]
    return LabelledWindows(features, np.array(ill), ["husm"] * len(ill)), np.array(kept)


def log_shares(power: np.ndarray) -> np.ndarray:
    """(person, electrode, band) -> (person, feature): the log of each band's share of its sum."""
    return np.log(power / power.sum(axis=-1, keepdims=True)).reshape(len(power), -1)


def park() -> None:
    """Train on one hospital's band shares, and test on the other's. No bundled model takes part."""
    path = harness.data_folder() / "park-band-powers.tsv"
    if not path.exists():
        print(f"The test across two hospitals is left out, since {path} is missing.")
        return
    electrodes, seoul = park_people(path)
    husm, not_2013a = husm_people(electrodes)
    cost = load_model(None)[0].recipe.svm_c

    def margins(train: LabelledWindows, test: LabelledWindows) -> np.ndarray:
        return fit_svm(train, cost).margins(np.vstack(test.features))

    def row(learned: str, tested: str, scores: np.ndarray, ill: np.ndarray) -> list[object]:
        return [learned, tested, ill.sum(), (~ill).sum(), metrics(expit(scores), ill).auc]

    within = np.empty(len(seoul.depressed))
    for train, test in seoul.folds(FOLDS):
        within[test] = margins(seoul[train], seoul[test])
    on_husm = margins(seoul, husm)
    rows = [
        row("husm", "Park", margins(husm, seoul), seoul.depressed),
        row("Park", "husm", on_husm, husm.depressed),
        row("Park", "husm without 2013a", on_husm[not_2013a], husm.depressed[not_2013a]),
        row("Park", "Park, cross-validated", within, seoul.depressed),
    ]
    header = ["Learned on", "Tested on", "Patients", "Healthy", "AUC"]
    harness.print_table("Band shares at 4–30 Hz across two hospitals", header, rows)


if __name__ == "__main__":
    harness.run_parts(layouts, equipment, unseen, refusals, paper, park)
