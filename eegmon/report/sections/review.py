"""What a reviewer made of the run's alerts, in plain words."""

from collections import Counter

from eegmon.report.reported_run import ReportedRun
from eegmon.report.sections.findings import Finding, Tone
from eegmon.results.reading import is_open_ended, is_reviewed, missed_seizures
from streamer.wording import count_of, listed, some, span

_TIMES_SHOWN = 5


def review_findings(run: ReportedRun) -> list[Finding]:
    """One, or none without a review."""
    if not is_reviewed(results := run.results):
        return []
    seizures, counts, told = results.reviewed_seizures, Counter(results.verdicts), list[str]()
    if judged := [f"{v} {counts[v]}" for v in ("confirmed", "rejected") if counts[v]]:
        told.append(f"Of {count_of(counts.total(), 'alert')}, the reviewer {listed(judged)}.")
    if missed := [run.when(seizure.onset_s) for seizure in missed_seizures(results)]:
        added = count_of(len(missed), "seizure")
        told.append(
            f"The reviewer added {added} without an alert, at {some(missed, _TIMES_SHOWN)}."
        )
    if seizures:
        lasted = span(sum(seizure.duration_s for seizure in seizures))
        if any(is_open_ended(results, seizure) for seizure in seizures):
            lasted = f"at least {lasted}"
        first = run.when(seizures[0].onset_s)
        told.append(
            f"The seizure began at {first} and lasted {lasted}."
            if len(seizures) == 1
            else f"The first seizure began at {first}, and all together lasted {lasted}."
        )
    headline = count_of(len(seizures), "reviewed seizure") if seizures else "No alert confirmed"
    if left := counts["unreviewed"]:
        headline += f", {count_of(left, 'alert')} still to review"
    tone: Tone = "alarm" if seizures else "caution" if left else "plain"
    return [Finding("Review", "seizures", tone, headline, told)]
