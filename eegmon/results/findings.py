"""A run's results in one line."""

from eegmon.printing import count_of
from eegmon.results.reading import Results
from streamer.wording import clock_time


def findings(results: Results) -> str:
    source = results.summary.get("source") or {}
    kind = "simulated EEG" if source.get("origin") == "simulated" else "EEG"
    parts = [f"{clock_time(results.duration_s)} of {kind}"]
    if results.gaps:
        parts.append(count_of(len(results.gaps), "gap"))
    if seizures_were_sought(results):
        parts.append(count_of(len(results.seizures), "seizure alert"))
    else:
        parts.append("not searched for seizures")
    if (probability := results.depression.probability) is not None:
        parts.append(f"depression likelihood {probability:.2f} (a research measure)")
    return ", ".join(parts)


def seizures_were_sought(results: Results) -> bool:
    """Whether the detector was ever armed; without that, no alert means nothing."""
    return bool(results.summary.get("armed_s") or results.seizures)
