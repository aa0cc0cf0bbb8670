"""Which seizures get figures, and what is said beside them."""

from dataclasses import dataclass, replace

from markupsafe import Markup

from eegmon.report.reported_run import ReportedRun, length_s
from eegmon.results.evidence.excerpts import Excerpt, excerpt_name
from processors.seizure.results import Seizure
from streamer.wording import listed

_SHORTEST_S = 3.0


@dataclass(frozen=True)
class SeizureFigures:
    traces: Markup
    energy: Markup
    traces_filters: str
    signal: str
    """What the paper's figures are made from, and through which filters."""
    cut_short: bool
    """Whether the seizure goes on beyond them."""


@dataclass(frozen=True)
class SeizureEntry:
    number: int
    seizure: Seizure
    length_s: float
    ended: bool
    """False where the samples stopped before the seizure did."""
    figures: SeizureFigures | None


def seizures_section(run: ReportedRun, mains_hz: float | None) -> list[SeizureEntry]:
    seizures = run.seizures
    set_hz = run.results.summary.get("settings", {}).get("filters", {}).get("mains_hz")
    notches_hz = (known_hz,) if (known_hz := set_hz or mains_hz) else (50.0, 60.0)
    ended = [stored.get("ended", True) for stored in run.results.summary["seizures"]]
    drawn: dict[int, SeizureFigures] = {}
    for index in sorted(range(len(seizures)), key=lambda i: (i > 0, -length_s(seizures[i]))):
        if len(drawn) == run.settings.seizures:
            break
        excerpt = run.evidence(excerpt_name(seizures[index]), Excerpt)
        if excerpt and excerpt.page.shape[1] >= _SHORTEST_S * excerpt.rate_hz:
            drawn[index] = _figures(run, seizures[index], ended[index], excerpt, notches_hz)
    return [
        SeizureEntry(i + 1, seizure, length_s(seizure), ended[i], drawn.get(i))
        for i, seizure in enumerate(seizures)
    ]


def _figures(
    run: ReportedRun, seizure: Seizure, ended: bool, excerpt: Excerpt, notches_hz: tuple[float, ...]
) -> SeizureFigures:
    # Only a run with a seizure pays for importing mne and PyWavelets.
    from eegmon.report.sections.seizure_energy import draw_energy, energy_span
    from eegmon.report.sections.seizure_traces import HIGHPASS_HZ, draw_traces
    from eegmon.report.spectra import fits

    lowpass_hz = run.settings.lowpass_hz
    filters = [f"a {hz:g} Hz notch" for hz in notches_hz if fits(hz, excerpt.rate_hz)]
    filters += [f"a {lowpass_hz:g} Hz low-pass"] * fits(lowpass_hz, excerpt.rate_hz)
    if excerpt.stand_in:
        signal = f"{excerpt.stand_in} alone, since the mean of the channels cancels"
    else:
        several = excerpt.averaged > 1
        signal = f"The mean of {excerpt.averaged} channels" if several else "The one usable channel"
    marked = seizure if ended else replace(seizure, end_s=None)
    return SeizureFigures(
        draw_traces(marked, excerpt, notches_hz, lowpass_hz),
        draw_energy(marked, excerpt, notches_hz, run.settings),
        listed([f"a {HIGHPASS_HZ:g} Hz high-pass", *filters]),
        f"{signal}, through {listed(filters) or 'no filter, as the rate is too low for any'}",
        (seizure.end_s or 0) > energy_span(seizure, excerpt)[1] + 1,
    )
