"""Reads a result folder as `Results`, and sums up its alerts, findings and review."""

import json
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, get_args

from eegmon.printing import NOTICE
from eegmon.results import files
from eegmon.results.band_measures.table import band_table
from eegmon.results.corrections import Corrections, FindingVerdict, Verdict, finding_span
from eegmon.results.corrections_file import read_corrections
from eegmon.results.rows import alarm_event
from eegmon.results.stored import StoredRun, why_absent
from processors.depression.results import standing
from processors.engine.alarms import AlarmEvent, ShownAlarms
from processors.findings.results import KINDS, Background, Finding, Kind, describe
from processors.findings.summary import Prevalence
from processors.seizure.results import Seizure
from replay.seizures.spans import Span
from streamer.channels import as_labelled, describe_channels
from streamer.times import parse_time_of_day
from streamer.values import Channel, Gap, Marker
from streamer.wording import ABSENT, clock_time, count_of, listed, some, span

if TYPE_CHECKING:
    import mne
    import pandas as pd

    from eegmon.results.annotations import RawOrigin

Value = TypeVar("Value")

_SAME_END_S = 0.05
_LISTED_VERDICTS = 3
_NOTEBOOK_ROWS = 50


@dataclass(frozen=True)
class DepressionSummary:
    """The depression-likelihood score as a run ended: a research measure, not a diagnosis.

    Its evidence and limits are in docs/model-depression.md.

    Attributes
    ----------
    probability : float or None
        The median probability over the clean windows, from 0 to 1, or None if there is a `reason`.
    spread : pair of float, or None
        The lower and upper quartile of those windows' probabilities.
    windows : int
        The number of clean windows that were kept.
    dropped : int
        The number of windows that were rejected.
    reason : str or None
        A sentence that says why there is no probability.
    layout : str or None
        The name of the layout of electrodes that the model read, such as `standard`.
    calibrated : bool
        Whether the model was adapted to the healthy people of a site.
    controls : int or None
        The number of those healthy people.
    controls_below : int or None
        The number of them who score lower than this person.
    norms : str or None
        The name of the set of norms that the score was compared with.
    other_equipment : bool
        Whether that set was made with other equipment than this run's.
    """

    probability: float | None
    spread: Sequence[float] | None
    windows: int
    dropped: int
    reason: str | None
    layout: str | None = None
    calibrated: bool = False
    controls: int | None = None
    controls_below: int | None = None
    norms: str | None = None
    other_equipment: bool = False


class Results(StoredRun):
    """The results of a run, read from its folder, even while that is still being written.

    `analyze` and `Monitor.run` return one. A notebook shows it as a summary, with a table of the
    seizure alerts and the findings. The folder's files are described in docs/results.md.

    Parameters
    ----------
    folder : path
        A result folder that `analyze`, a `Monitor` or a command wrote.
    strict : bool, default True
        Whether reading a damaged log raises `EegmonError`, so that it never passes for a quiet run.
        If False, the log's intact lines are read.

    Attributes
    ----------
    duration_s : float
    samples : int
    start_time_s : float or None
    gaps : tuple of Gap
    seizures : tuple of Seizure
    verdicts : tuple of str
    reviewed_seizures : tuple of Span
    background : Background or None
    findings : tuple of Finding
    finding_verdicts : tuple of str
    impression : str or None
    depression : DepressionSummary
    markers : tuple of Marker
    alarms : tuple of AlarmEvent
    damage : tuple of str
    summary : dict
        All of `summary.json`. Its `armed_s` tells for how long the seizure detector could alert.
    folder : pathlib.Path or None
        The result folder, or None if `analyze` was given no `out`.

    Methods
    -------
    updates
    rows
    band_measures
    annotations

    Raises
    ------
    EegmonError
        If the folder holds no results, its summary is damaged, or a newer eegmon wrote it.

    Examples
    --------
    >>> import tempfile
    >>> import mne
    >>> import numpy as np
    >>> import eegmon
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (2, 30 * 250))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["O1", "O2"], 250, "eeg"), verbose=False)
    >>> raw = raw.set_annotations(mne.Annotations(12, 0, "Eyes closed"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = eegmon.analyze(raw, out=folder, only=["seizure"], report=False)
    ...     results = eegmon.Results(folder)
    ...     print(results.duration_s, results.seizures, results.damage)
    ...     print([(marker.onset_s, marker.text) for marker in results.markers])
    30.0 () ()
    [(12.0, 'Eyes closed')]
    """

    def __init__(self, folder: str | Path, *, strict: bool = True) -> None:
        super().__init__(folder, strict=strict)
        self._raw_origin: RawOrigin | None = None
        if not self.summary.get("complete"):
            self.summary["gaps"] = self._all_gaps()

    def __repr__(self) -> str:
        return f"<Results of {self.duration_s:g} s with {len(self.seizures)} seizure alerts>"

    def _repr_html_(self) -> str:
        """Show the outcome in a notebook, with a table of the seizure alerts and the findings."""
        from jinja2 import Environment

        text = (resources.files("eegmon.results") / "notebook.html").read_text(encoding="utf-8")
        unfinished = "The run is still going on, or did not end cleanly."
        rows = _episode_rows(self)
        environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return environment.from_string(text).render(
            name=self.recording_name or (self.summary.get("source") or {}).get("name") or "Results",
            outline=one_line(self),
            cautions=[*([] if self.summary.get("complete") else [unfinished]), *self.damage],
            findings=findings_line(self) or " ".join(not_judged(self)),
            titles=("Onset (elapsed)", "Length", "What", "Channels", "Review"),
            rows=rows[:_NOTEBOOK_ROWS],
            more=len(rows[_NOTEBOOK_ROWS:]),
            impression=self.impression,
            notice=NOTICE,
        )

    @classmethod
    def in_memory(cls, folder: Path) -> Self:
        """Load a folder's results into memory, so that they outlive it. This is not public API."""
        results = cls(folder)
        results._held = {path.name: path.read_bytes() for path in folder.glob("*.jsonl")}
        results.corrections = read_corrections(folder)
        results.folder = None
        return results

    @property
    def duration_s(self) -> float:
        """The time up to the last sample, or to the end of the run if the stream was lost."""
        return float(self.summary["duration_s"])

    @property
    def start_time_s(self) -> float | None:
        """The time of day at the first sample, in seconds since midnight, if it is known."""
        return parse_time_of_day((self.summary.get("source") or {}).get("start_time") or "")

    @property
    def recording_name(self) -> str | None:
        """The analysed file's name, or None for a live run or a Raw. This is not public API."""
        name: str | None = self.summary.get("input", {}).get("recording")
        return name

    @property
    def samples(self) -> int:
        """The number of samples that were received for each channel."""
        return int(self.summary["samples"])

    @property
    def gaps(self) -> tuple[Gap, ...]:
        """The spans for which no samples came."""
        return tuple(_build(Gap, gap) for gap in self.summary["gaps"])

    @property
    def seizures(self) -> tuple[Seizure, ...]:
        """The detector's alerts, which no review changes."""
        seizures = (_build(Seizure, seizure) for seizure in self.summary["seizures"])
        return tuple(replace(seizure, channels=tuple(seizure.channels)) for seizure in seizures)

    @cached_property
    def corrections(self) -> Corrections:
        """The reviewers' corrections, as they were when first read. This is not public API."""
        return read_corrections(self.folder) if self.folder else Corrections()

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """The reviewer's verdict on each of `seizures`: `confirmed`, `rejected` or `unreviewed`."""
        return tuple(self.corrections.verdict(*span) for span in alert_spans(self))

    @property
    def reviewed_seizures(self) -> tuple[Span, ...]:
        """The seizures that a reviewer confirmed or added, with the reviewer's bounds."""
        return tuple(self.corrections.seizures)

    @property
    def background(self) -> Background | None:
        """The run's usual background.

        It is None if the `findings` processor gave no result, as in a folder of an older release.
        """
        row = self.summary.get("background")
        return Background.from_row(row) if row else None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The episodes of patterns such as periodic discharges, by onset. No review changes them.

        An empty tuple means "none found" only for the kinds that were judged, which
        `summary["prevalence"]` tells. If `background` is None, none was looked for.
        """
        return tuple(map(Finding.from_row, self.summary.get("findings") or ()))

    @property
    def finding_verdicts(self) -> tuple[Verdict, ...]:
        """The reviewer's verdict on each of `findings`: `confirmed`, `rejected` or `unreviewed`."""
        return tuple(map(self.corrections.finding_verdict, self.findings))

    @property
    def impression(self) -> str | None:
        """The reviewer's impression as plain text, or None if none was written."""
        return self.corrections.impression or None

    @property
    def depression(self) -> DepressionSummary:
        """The final depression score, or the reason why there is none."""
        older = {"calibrated": False, "other_equipment": False}
        return _build(DepressionSummary, older | self.summary["depression"])

    @cached_property
    def markers(self) -> tuple[Marker, ...]:
        """The recording's annotations, other programs' markers and the operator's notes."""
        return tuple(_build(Marker, row) for row in self._lines(files.MARKERS))

    @cached_property
    def alarms(self) -> tuple[AlarmEvent, ...]:
        """The alarm log, in order."""
        shown = ShownAlarms()
        return tuple(shown.apply(alarm_event(row)) for row in self._lines(files.ALARMS))

    def rows(self, processor: str | None = None) -> Iterator[dict[str, Any]]:
        """Read the processors' results one at a time, which suits a run too long for a table.

        Parameters
        ----------
        processor : str, optional
            The name of one processor. By default, the results of all are read.

        Yields
        ------
        dict
            A line of `updates.jsonl`, with `time_s`, `processor` and that processor's values.
        """
        mention = json.dumps(processor).encode() if processor else b""
        rows = self._lines(files.UPDATES, mention)
        return (row for row in rows if processor in (None, row["processor"]))

    def updates(self, processor: str | None = None) -> "pd.DataFrame":
        """Tabulate the processors' results over time.

        Parameters
        ----------
        processor : str, optional
            The name of one processor, such as `seizure`. By default, the table holds them all. A
            name that was not run gives an empty table, and a warning with those that were.

        Returns
        -------
        pandas.DataFrame
            A row for each line of `updates.jsonl`, with `time_s`, `processor` and that processor's
            values. A nested value gets a column for each key, such as `coherence.alpha`.
        """
        import pandas as pd

        known = self.summary.get("processors")
        if processor is not None and known is not None and processor not in known:
            there = f"they have {', '.join(known)}" if known else "none was run"
            warnings.warn(f"These results have no processor {processor!r}; {there}.", stacklevel=2)
        rows = list(self.rows(processor))
        return pd.json_normalize(rows) if rows else pd.DataFrame(columns=["time_s", "processor"])

    def band_measures(
        self,
        measures: str | Iterable[str] | None = None,
        *,
        channels: str | Iterable[str] | None = None,
        over_time: bool = False,
    ) -> "pd.DataFrame":
        """Tabulate each channel's band power and each pair's connectivity, as a tidy table.

        The values are means over the clean windows, which docs/methods-band-measures.md defines.

        Parameters
        ----------
        measures : str or list of str, optional
            Any of these measures. By default, the table holds them all.

            - `power` is the power in the band, in µV².
            - `coherence` is the wavelet coherence R². Independent signals give about 0.25.
            - `plv` and `pli` are the phase-locking value and the phase lag index. Independent
              signals give more than 0, most of all in delta.
            - `dpli` is the share of the time in which `channel` leads `to_channel`. At 0.5, neither
              leads.
            - `pdc` is the squared partial directed coherence: the share of the outflow of `channel`
              that goes directly to `to_channel`.
            - `dtf` is the squared directed transfer function: the share of the inflow of
              `to_channel` that comes from `channel`, by any path.
        channels : str or list of str, optional
            The channels to keep, by name or by label. A pair is kept if both its channels are.
        over_time : bool, default False
            Whether to give a row for each window, in place of the means. The run must have had the
            setting `band_measures.over_time`. An hour of 19 channels has 10 million rows, so name
            the measures and channels that you need.

        Returns
        -------
        pandas.DataFrame
            A row for each measure, band, and channel or ordered pair, with these columns.

            - `measure` and `unit` name the measure, and say what its number is.
            - `band`, `low_hz` and `high_hz` give the band: delta (1–4 Hz), theta (4–8), alpha
              (8–13), beta (13–30) or gamma (30–45). The setting `connectivity.band_edges_hz` moves
              the edges of coherence, PLV, PLI and dPLI only.
            - `channel` and `to_channel` have eegmon's own names, such as T7 for `EEG T3-LE`, so
              that they agree between recordings. A link runs from `channel` to `to_channel`. Power
              has no `to_channel`.
            - `value` is the mean over the clean windows, or NaN if there was none.
            - `windows` and `left_out` count the windows behind the value, and those that were not
              clean. Windows overlap, so they are not independent observations.
            - `reason` gives the commonest cause where there is no value.

            With `over_time`, the counts give way to `start_s` and `time_s`, the first and last
            moments that a window draws on. A window that is not clean has NaN and its `reason`, so
            the values average to the means.

        Raises
        ------
        EegmonError
            If a measure or a channel is unknown, or `over_time` is asked of a run that kept only
            the means.

        Notes
        -----
        Every pair has a row in both orders. Coherence, PLV and PLI are the same in both, and
        `table.query("channel < to_channel")` keeps one. A channel's link with itself is not listed,
        so the PDC from a channel sums to less than 1. Of more than 32 channels, the pairs cover 32,
        unless the settings `connectivity.max_channels` and `mvar.max_channels` allow more.

        A measure that has no window at all gets a single row with the reason. That happens if its
        processor was not run or the recording was too short, and in a folder from before eegmon
        kept these measures.

        Examples
        --------
        A sine of 20 µV at 10 Hz has an alpha power of 20² / 2 µV².

        >>> import mne
        >>> import numpy as np
        >>> import eegmon
        >>> volts = np.random.default_rng(0).normal(0, 1e-6, (2, 30 * 250))
        >>> volts[0] += 20e-6 * np.sin(2 * np.pi * 10 * np.arange(30 * 250) / 250)
        >>> raw = mne.io.RawArray(volts, mne.create_info(["O1", "O2"], 250, "eeg"), verbose=False)
        >>> table = eegmon.analyze(raw, only=["spectrogram"]).band_measures("power")
        >>> power = table.pivot(index="channel", columns="band", values="value")
        >>> power["alpha"].round(-1).to_dict()
        {'O1': 200.0, 'O2': 0.0}
        """
        return band_table(self, measures, channels, over_time=over_time)

    def annotations(
        self, raw: "mne.io.BaseRaw | None" = None, *, findings: bool = False
    ) -> "mne.Annotations":
        """Convert the seizures and the gaps to annotations that can be added to those of a Raw.

        Use it as `raw.set_annotations(raw.annotations + results.annotations())`.

        Parameters
        ----------
        raw : mne.io.Raw, optional
            The Raw that the annotations are for. The results of a Raw know where its annotations
            count from, even if it is cropped or has no date. That origin is a date, and is never
            stored. So give `raw` for a stored folder, for a file's results, or for a Raw whose date
            you have changed since.
        findings : bool, default False
            Whether to add each finding that was not rejected, with its kind and side, as in
            `finding/attenuation/left`. A confirmed one ends in `/reviewed`.

        Returns
        -------
        mne.Annotations
            `seizure` for each alert without a verdict, `seizure/reviewed` for each of
            `reviewed_seizures`, and `BAD_gap` for each gap.
        """
        from eegmon.results.annotations import RawOrigin

        judged = zip(alert_spans(self), self.verdicts, strict=True)
        spans = [(span, "seizure") for span, verdict in judged if verdict == "unreviewed"]
        spans += [(span, "seizure/reviewed") for span in self.reviewed_seizures]
        spans += [(Span(gap.start_s, gap.end_s), "BAD_gap") for gap in self.gaps]
        if findings:
            spans += [
                (finding_span(finding), _description(finding, verdict))
                for finding, verdict in zip(self.findings, self.finding_verdicts, strict=True)
                if verdict != "rejected"
            ]
        origin = self._raw_origin or RawOrigin()
        if raw is not None:
            origin = RawOrigin.of(raw)
        return origin.annotations(Marker(s.onset_s, text, s.duration_s) for s, text in spans)

    def _all_gaps(self) -> list[dict[str, Any]]:
        """List every gap. An unfinished summary has only the latest; the log has the rest."""
        latest: list[dict[str, Any]] = self.summary["gaps"]
        first_s = latest[0]["start_s"] if latest else 0.0
        logged = self._sound_lines(files.GAPS, b"")
        return [row for row in logged if row["start_s"] < first_s] + latest


def _build(kind: type[Value], row: dict[str, Any]) -> Value:
    """Make a dataclass from a stored row. A field that the row lacks is None."""
    names = (field.name for field in fields(kind))  # type: ignore[arg-type]
    return kind(**{name: row.get(name) for name in names})


def _description(finding: Finding, verdict: Verdict) -> str:
    """The description of a finding's annotation, in tags as mne selects them."""
    reviewed = "reviewed" if verdict == "confirmed" else None
    return "/".join(filter(None, ["finding", finding.kind, finding.side, reviewed]))


def _episode_rows(results: Results) -> list[tuple[str, ...]]:
    """Word the seizures and then the findings, each as onset, length, kind, channels and review."""
    alerts = zip(alert_spans(results), results.seizures, results.verdicts, strict=True)
    findings = zip(results.findings, results.finding_verdicts, strict=True)
    episodes: list[tuple[Span, str, tuple[str, ...], str]] = [
        *((when, "Seizure alert", alert.channels, verdict) for when, alert, verdict in alerts),
        *((when, "Seizure", (), "added") for when in missed_seizures(results)),
        *((finding_span(each), each.title, each.channels, verdict) for each, verdict in findings),
    ]
    electrodes = source_electrodes(results)
    return [
        (
            clock_time(when.onset_s),
            span(when.duration_s),
            what,
            as_labelled(", ".join(where), electrodes) or ABSENT,
            review,
        )
        for when, what, where, review in episodes
    ]


def source_electrodes(results: Results) -> tuple[Channel, ...]:
    """The EEG channels with the labels that the stream or file gave them, for `as_labelled`."""
    stored = (results.summary.get("source") or {}).get("channels", ())
    return describe_channels([each["label"] for each in stored if each["kind"] == "eeg"])[0]


def one_line(results: Results) -> str:
    """Sum up a run in one line: its length, gaps, alerts and depression score."""
    source = results.summary.get("source") or {}
    kind = "simulated EEG" if source.get("origin") == "simulated" else "EEG"
    parts = [f"{clock_time(results.duration_s)} of {kind}"]
    if results.gaps:
        parts.append(count_of(len(results.gaps), "gap"))
    if seizures_were_sought(results):
        parts.append(count_of(len(results.seizures), "seizure alert"))
    else:
        parts.append("not searched for seizures")
    review = review_tally(results)
    if review:
        parts[-1] += f" ({review})"
    score = results.depression
    if score.probability is not None:
        worth = standing(score)
        parts.append(f"depression score {score.probability:.2f} ({worth}; a research measure)")
    return ", ".join(parts)


def findings_line(results: Results) -> str:
    """Sum up the background and the findings in one line, which is empty if none was computed."""
    background = results.background
    if background is None:
        return ""
    if not findings_were_sought(results):
        return f"{describe(background)} Findings are not judged."
    by_title: dict[str, list[float]] = {}
    for finding, verdict in zip(results.findings, results.finding_verdicts, strict=True):
        title = finding.title.lower() + ("" if verdict == "unreviewed" else f", {verdict}")
        by_title.setdefault(title, []).append(finding_span(finding).duration_s)
    found = "; ".join(
        f"{title} ({count_of(len(lengths_s), 'episode')}, {span(sum(lengths_s))})"
        for title, lengths_s in by_title.items()
    )
    line = f"{describe(background)} Findings: {found or 'none'}."
    unjudged = [kind.replace("_", " ") for kind in KINDS if not was_sought(results, kind)]
    return f"{line} Not judged: {listed(unjudged)}." if unjudged else line


def alert_spans(results: Results) -> list[Span]:
    """Return each alert's span. An alert without an end lasts to the end of the run."""
    return [Span(s.onset_s, s.end_s or results.duration_s) for s in results.seizures]


def missed_seizures(results: Results) -> list[Span]:
    """The reviewed seizures that no alert overlaps."""
    alerts = alert_spans(results)
    return [span for span in results.reviewed_seizures if not any(map(span.overlaps, alerts))]


def is_open_ended(results: Results, seizure: Span) -> bool:
    """Whether a reviewed seizure lasts until the samples stopped, so that its end is unknown."""
    unseen_s = [row["end_s"] for row in results.summary["seizures"] if not row.get("ended", True)]
    stops_s = [*unseen_s, results.duration_s]
    return any(abs(seizure.end_s - stop_s) <= _SAME_END_S for stop_s in stops_s)


def is_reviewed(results: Results) -> bool:
    """Whether a reviewer has said anything of seizures. A note alone is no review."""
    return bool(results.corrections.seizures or results.corrections.rejected)


def review_tally(results: Results) -> str:
    """Sum up a review, as in `2 confirmed, 1 rejected, 1 seizure added`; empty without one."""
    if not is_reviewed(results):
        return ""
    counts = Counter(results.verdicts)
    parts = [f"{counts[verdict]} {verdict}" for verdict in get_args(Verdict) if counts[verdict]]
    missed = missed_seizures(results)
    if missed:
        parts.append(f"{count_of(len(missed), 'seizure')} added")
    return ", ".join(parts)


def prevalence(results: Results) -> dict[Kind, Prevalence]:
    """Each kind of finding's prevalence. It is empty if the findings processor gave no result."""
    rows = results.summary.get("prevalence") or {}
    return {kind: _build(Prevalence, row) for kind, row in rows.items()}


def not_judged(results: Results) -> list[str]:
    """The sentences on what the findings could not judge, or on why there are none at all."""
    return list(results.summary.get("not_judged", [why_absent(results, "findings")]))


def findings_were_sought(results: Results) -> bool:
    """Whether any kind of finding could be looked for; without that, no finding means nothing."""
    return any(was_sought(results, kind) for kind in KINDS)


def was_sought(results: Results, kind: Kind) -> bool:
    """Whether one kind of finding could be looked for at any time of the run."""
    of_kind = prevalence(results).get(kind)
    return bool(of_kind and (of_kind.judged_s or of_kind.duration_s))


def lost_verdicts(results: Results) -> list[FindingVerdict]:
    """The verdicts on another analysis's findings that apply to no finding of this one."""
    return results.corrections.lost_verdicts(results.findings)


def lost_verdicts_note(results: Results) -> str | None:
    """A sentence that names the verdicts which apply to no finding, or None if there are none."""
    lost = [
        f"{each.verdict} {each.kind.replace('_', ' ')} at {clock_time(each.onset_s)}"
        for each in lost_verdicts(results)
    ]
    if not lost:
        return None
    return (
        f"No finding of this analysis matches {count_of(len(lost), 'earlier verdict')}, which "
        f"the corrections still hold: {some(lost, _LISTED_VERDICTS)}."
    )


def made_from_raw(results: Results, raw: "mne.io.BaseRaw") -> Results:
    """Note which Raw was analysed, so that `Results.annotations` lines up with it."""
    from eegmon.results.annotations import RawOrigin

    results._raw_origin = RawOrigin.of(raw)
    return results


def seizures_were_sought(results: Results) -> bool:
    """Whether the detector was ever armed; without that, no alert means nothing."""
    return bool(results.summary.get("armed_s") or results.seizures)
