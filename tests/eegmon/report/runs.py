"""Result folders made by the real pipeline, and their reports as parsed pages."""

from html.parser import HTMLParser

import numpy as np

from eegmon.pipelines import build_processors
from eegmon.report import write_report
from eegmon.results.band_measures.writer import BandMeasureWriter
from eegmon.results.evidence.writer import EvidenceWriter
from eegmon.results.folder import ResultFolder
from eegmon.results.summary import Summary
from eegmon.results.writing import ResultWriter
from eegmon.settings import Settings
from processors import alarm_kinds
from processors.engine.dispatch import Dispatcher
from processors.engine.pipeline import Pipeline
from processors.findings.results import Background, Finding, Findings
from processors.protocol import Needs
from processors.seizure.results import Seizure, SeizureState
from tests.support import noise, sine


class Scripted:
    """A detector that alerts on the given (onset, end) spans, 5 s after each onset."""

    name = "seizure"

    def __init__(self, *spans, channels=("C3",), armed_from_s=10):
        self._spans, self._channels, self._armed_from_s = spans, channels, armed_from_s

    def start(self, layout):
        return Needs(1, 1, urgent=True)

    def process(self, window):
        now_s = window.end_s
        if now_s < self._armed_from_s:
            return SeizureState(armed=False, reason="Learning the baseline.")
        for onset_s, end_s in self._spans:
            if onset_s + 5 <= now_s < end_s + 1:
                ended_s = end_s if now_s >= end_s else None
                seizure = Seizure(onset_s, onset_s + 5, ended_s, self._channels, "left", 6, 12, 0.9)
                alarms = () if ended_s else (alarm_kinds.SEIZURE.condition("Possible seizure."),)
                return SeizureState(True, None, 0.9, 0.5, seizure=seizure, conditions=alarms)
        return SeizureState(True, None, 0.1, 0.5)


class ScriptedFindings:
    """A processor of findings that reports each (onset, end) span from 8 s on, until 8 s after."""

    name = "findings"

    def __init__(self, *spans, kind="slowing", rhythm_hz=None):
        self._spans, self._kind = spans, kind
        self._background = Background("continuous", "normal", "symmetric", None, "alpha", rhythm_hz)

    def start(self, layout):
        return Needs(4, 4, urgent=True)

    def process(self, window):
        now_s = window.end_s
        episodes = (
            Finding(self._kind, onset_s, end_s if now_s >= end_s + 8 else None, "left", (), None)
            for onset_s, end_s in self._spans
            if onset_s + 8 <= now_s < end_s + 12
        )
        return Findings(self._background, tuple(episodes))


def with_rhythm(channels, duration_s, span_s, rate_hz=250.0):
    """Noise, and a 6 Hz rhythm of 100 µV on every channel during `span_s`."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    during = (span_s[0] <= times_s) & (times_s < span_s[1])
    return noise(channels, duration_s, rate_hz, 10) + during * sine(6, duration_s, rate_hz, 100)


def run_into(folder, events, *own, only=("quality", "trends"), finish=True):
    settings = Settings().changed(processors=only)
    processors = build_processors(settings, own)
    out = ResultFolder(folder, durable=False)
    means = BandMeasureWriter(out, settings, processors)
    sinks = [EvidenceWriter(out), means]
    sinks.append(ResultWriter(out, Summary(settings, processors), print))
    dispatcher = Dispatcher(Pipeline(processors, check_signal=means.reads_verdicts), sinks)
    for event in events:
        dispatcher.handle(event)
    if finish:
        dispatcher.close()
    return folder


class Page(HTMLParser):
    """The text of each section, and every element's tag and attributes."""

    def __init__(self, path):
        super().__init__()
        self.elements, self._texts, self._section = [], {}, "head"
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((self._section, tag, dict(attributes)))
        if tag in ("section", "header"):
            self._section = dict(attributes).get("id", tag)

    def handle_endtag(self, tag):
        if tag in ("td", "th", "text", "h3"):
            self.handle_data(" ")
        elif tag == "section":
            self._section = "between"

    def handle_data(self, data):
        self._texts.setdefault(self._section, []).append(data)

    def text(self, section):
        return " ".join("".join(self._texts.get(section, ())).split())

    def find(self, tag, section=None):
        return [a for inside, t, a in self.elements if t == tag and section in (None, inside)]


def report_of(folder, **changes):
    return Page(write_report(folder, **changes))
