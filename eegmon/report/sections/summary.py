"""The report's first page: what the program says of a run, in the order of an EEG report."""

from collections import Counter
from collections.abc import Sequence

from eegmon.report.reported_run import ReportedRun, length_s
from eegmon.report.sections.alarms import AlarmTally
from eegmon.report.sections.detector import Detector
from eegmon.report.sections.quality import QualitySection
from eegmon.report.sections.statement import PLACES, Statement, Tone
from eegmon.results.reading import is_reviewed, seizures_were_sought
from processors.alarm_kinds import is_seizure_alarm
from processors.engine.alarms import Priority
from processors.quality.states import Quality
from streamer.values import Origin
from streamer.wording import capital, count_of, heading, listed, share, some, span

# If the detector was armed for a smaller share of the run, the headline says so.
_WELL_WATCHED = 0.8
_WELL_RECORDED = 0.9
_MOSTLY = 0.5
# The first page names a seizure if muscle obscures more than this share of it.
_MUCH_OF_A_SEIZURE = 0.25
_NAMES_SHOWN = 4
_CHANNELS_SHOWN = 23
_ORIGINS = {
    Origin.SIMULATED: "The data are simulated.",
    Origin.REPLAYED: "It is a recording that was replayed as a stream.",
    Origin.LIVE: "It was received as a live stream.",
    Origin.FILE: "It was read from a file.",
}


def recording_statement(run: ReportedRun) -> Statement:
    """Describe the recording: its length, its channels, its origin and its gaps."""
    results, names = run.results, run.all_labelled(run.eeg_names)
    if not results.samples:
        return Statement("Recording", "provenance", "caution", "No sample was received", [])
    headline, sentences = span(results.duration_s), []
    if run.source:
        headline += f" of {count_of(len(names), 'EEG channel')} at {run.source['rate_hz']:g} Hz"
        sentences.append(_ORIGINS.get(run.source["origin"], ""))
    if run.clock.start_time_s is not None:
        sentences.append(f"It began at {run.clock.text(0)}.")
    if names:
        subject = "The channel is" if len(names) == 1 else "The channels are"
        named = listed(names) if len(names) <= _CHANNELS_SHOWN else some(names, _CHANNELS_SHOWN)
        sentences.append(f"{subject} {named}.")
    if run.gaps:
        gaps = count_of(len(run.gaps), "gap")
        sentences.append(f"{gaps} left {span(run.gap_s)} without samples.")
    else:
        sentences.append("There was no gap in the samples.")
    broken = run.gap_s > (1 - _WELL_RECORDED) * results.duration_s
    return Statement("Recording", "quality", "caution" if broken else "plain", headline, sentences)


def alarm_statements(alarms: Sequence[AlarmTally]) -> list[Statement]:
    """Count the alarms other than the seizure detector's: the patient's, and the technical ones."""
    patient = [t for t in alarms if t.first.patient and not is_seizure_alarm(t.first.kind)]
    technical = [tally for tally in alarms if tally.first.technical]
    groups = (("Patient", "patient alarm", patient), ("Monitor", "technical alarm", technical))
    return [_alarms(topic, noun, tallies) for topic, noun, tallies in groups if tallies]


def seizures_statement(
    run: ReportedRun, detector: Detector, alarms: Sequence[AlarmTally]
) -> Statement:
    """Sum up the seizure alerts, or say why none could be raised."""
    if not seizures_were_sought(run.results):
        why = [run.why_absent("seizure")]
        if run.tallies.get("seizure", {}).get("results"):
            why = ["The detector was never armed.", *_reasons(detector)]
        why.append("This report says nothing about whether there was a seizure.")
        return Statement("Seizures", "trends", "caution", "Not searched for seizures", why)
    if run.seizures and is_reviewed(run.results):
        headline = f"{count_of(len(run.seizures), 'alert')} before the review"
        sentences = [*_alerts(run, alarms), *_coverage(run, detector)]
        return Statement("Seizures", "seizures", "plain", headline, sentences)
    if run.seizures:
        headline = count_of(len(run.seizures), "possible seizure")
        caveat = "An alert is not a diagnosis: check it against the traces."
        sentences = [*_alerts(run, alarms), caveat, *_coverage(run, detector)]
        return Statement("Seizures", "seizures", "alarm", headline, sentences)
    caveat = "Even when armed it misses some seizures, so this does not rule one out."
    sentences = [*_coverage(run, detector), caveat]
    watched = _armed_share(run, detector)
    if watched < _WELL_WATCHED:
        headline = f"No seizure alert in the {share(watched)} that was searched"
        return Statement("Seizures", "trends", "caution", headline, sentences)
    return Statement("Seizures", "trends", "plain", "No seizure alert", sentences)


def _alerts(run: ReportedRun, alarms: Sequence[AlarmTally]) -> list[str]:
    """Describe the alerts' times, lengths and sides."""
    first, longest = run.seizures[0], max(run.seizures, key=length_s)
    if len(run.seizures) == 1:
        ended = run.results.summary["seizures"][0].get("ended", True)
        lasted = f"{'' if ended else 'at least '}{span(length_s(first))}"
        side = f", {PLACES[first.side]}" if first.side in PLACES else ""
        sentences = [
            f"It began at {run.when(first.onset_s)} and lasted {lasted}{side}, strongest in "
            f"{some(run.all_labelled(first.channels), _NAMES_SHOWN)}."
        ]
    else:
        total_s = sum(map(length_s, run.seizures))
        sentences = [
            f"The first began at {run.when(first.onset_s)}.",
            f"The longest lasted {span(length_s(longest))}, and all together {span(total_s)}: "
            f"{share(total_s / max(run.results.duration_s, total_s, 1))} of the run.",
        ]
        sentences += _sides(run)
    status = [
        f"The status epilepticus alarm was first {_raised_or_due(run, tally.first.raised_s)}."
        for tally in alarms
        if tally.first.kind == "status"
    ]
    return sentences + _late_alerts(run) + status


def _raised_or_due(run: ReportedRun, time_s: float) -> str:
    when = run.when(time_s)
    return f"due at {when}, and came late" if _in_backlog(run, time_s) else f"raised at {when}"


def _in_backlog(run: ReportedRun, time_s: float) -> bool:
    return any(backlog.start_s < time_s <= backlog.end_s for backlog in run.backlogs)


def _late_alerts(run: ReportedRun) -> list[str]:
    late = [
        f"{span(delay_s)} after it was due at {run.when(seizure.raised_s)}"
        if delay_s
        else f"some time after it was due at {run.when(seizure.raised_s)}"
        for seizure, delay_s in zip(run.seizures, run.delays_s, strict=True)
        if delay_s or _in_backlog(run, seizure.raised_s)
    ]
    if not late:
        return []
    return [f"{count_of(len(late), 'alert')} came late: {some(late, _NAMES_SHOWN)}."]


def _sides(run: ReportedRun) -> list[str]:
    sides = Counter(PLACES[s.side] for s in run.seizures if s.side in PLACES).most_common()
    if sides and sides[0][1] == len(run.seizures):
        return [f"Each was {sides[0][0]}."]
    return [f"By side: {listed([f'{count} {side}' for side, count in sides])}."] if sides else []


def _armed_share(run: ReportedRun, detector: Detector) -> float:
    """Return the share of the run in which the detector was armed."""
    return detector.armed_s / max(run.results.duration_s, detector.armed_s, 1e-9)


def _coverage(run: ReportedRun, detector: Detector) -> list[str]:
    """Say for how long the detector was armed, and why not if that was too little."""
    watched, duration_s = _armed_share(run, detector), run.results.duration_s
    sentences = [
        f"The detector was armed for {span(watched * duration_s)}, {share(watched)} of the run; "
        f"a seizure in the other {span((1 - watched) * duration_s)} could have gone unnoticed.",
    ]
    if watched < _WELL_WATCHED:
        sentences += _reasons(detector)
    if detector.late_s:
        sentences.append(f"{span(detector.late_s)} of the unarmed time was analysed afterwards.")
    return sentences


def _reasons(detector: Detector) -> list[str]:
    cause = detector.cause
    if cause is None:
        return []
    return [f"The main cause, for {span(cause.total_s)}, was that {cause.clause}"]


def signal_statement(quality: QualitySection) -> Statement:
    """Sum up the signal's quality."""
    if quality.absent:
        return Statement("Signal", "quality", "plain", "Quality not judged", [quality.absent])
    overall, most = quality.overall, 1 - _WELL_RECORDED
    poor = [c.name for c in quality.channels if c.unusable > most]
    noisy = [c.name for c in quality.channels if c.name not in poor and c.noisy > most]
    found = _obscured_seizures(quality)
    troubled = found or poor or overall.noisy > _MOSTLY
    if overall.artefacts:
        parts = [f"{state} {share(part)}" for state, part in overall.artefacts.items()]
        found.append(f"By artefact: {', '.join(parts)}.")
    for names, state in ((poor, "Unusable"), (noisy, "Artefact other than ECG")):
        if names:
            found.append(f"{state} for over a tenth of the time: {some(names, _NAMES_SHOWN)}.")
    if not quality.each_second:
        found.append("The shares are rough, since this folder lacks the verdict on each second.")
    if quality.heart_rate_bpm:
        found.append(
            f"An ECG was recognised in the EEG for {share(quality.heart_share)} of the time, at a "
            f"median of {quality.heart_rate_bpm:.0f} beats a minute."
        )
    headline = (
        f"{capital(share(overall.clean))} of the EEG received was clean, "
        f"{share(overall.with_artefact)} had artefact and {share(overall.unusable)} was unusable"
    )
    tone: Tone = "caution" if troubled else "plain"
    return Statement("Signal", "quality", tone, headline, found)


def _obscured_seizures(quality: QualitySection) -> list[str]:
    """Name the onsets that artefact obscures, and the seizures that muscle hides later."""
    by_cause: dict[str, list[str]] = {}
    later = []
    for onset in quality.onsets.values():
        if onset.obscured:
            state, names = max(onset.covered.items(), key=lambda item: len(item[1]))
            cause = "Muscle" if state is Quality.MUSCLE else f"Artefact ({state})"
            total = count_of(onset.channels, "channel")
            by_cause.setdefault(cause, []).append(f"{onset.name} (on {len(names)} of {total})")
        elif onset.muscle_share > _MUCH_OF_A_SEIZURE:
            later.append(f"{onset.name} ({onset.muscle_clause})")
    sentences = [
        f"{cause} lies over the onset of {some(onsets, _NAMES_SHOWN)}."
        for cause, onsets in by_cause.items()
    ]
    if later:
        sentences.append(f"Muscle lies over much of {some(later, _NAMES_SHOWN)}.")
    return sentences


def _alarms(topic: str, noun: str, tallies: Sequence[AlarmTally]) -> Statement:
    """Count a group of alarms in one statement, which is red if any of them was high."""
    high = any(tally.first.priority is Priority.HIGH for tally in tallies)
    headline = count_of(sum(tally.count for tally in tallies), noun)
    sentences = [_tally_sentence(tally) for tally in tallies]
    return Statement(topic, "alarms", "alarm" if high else "caution", headline, sentences)


def _tally_sentence(tally: AlarmTally) -> str:
    times = "once" if tally.count == 1 else f"{tally.count} times"
    opening = f"{heading(tally.first.kind)}: {times}"
    if tally.first.kind == "monitor_stalled":
        # The alarm's length is not the stall's: stream time stands still, or the alarm follows.
        saying = "saying" if tally.count == 1 else "first saying"
        return f"{opening}, {saying}: “{tally.first.message}”"
    return f"{opening}, for {span(tally.total_s)}."
