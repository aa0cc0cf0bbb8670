"""From the pipeline's windows to each lead's state against its baseline, live and in training."""

from dataclasses import dataclass

import numpy as np

from processors.protocol import CannotRun, Layout, Needs, Window
from processors.quality import contact_faults
from processors.seizure.baseline import Baseline
from processors.seizure.features import History
from processors.seizure.leads import Leads, choose_leads
from processors.seizure.measures import BANDS_HZ, COLUMNS, ENERGY, FRAME_S, HOP_S, SPECTRUM, Meter
from processors.seizure.settings import SeizureSettings
from streamer.values import BoolArray, FloatArray

NEEDS = Needs(FRAME_S, HOP_S, urgent=True)
LOWEST_RATE_HZ = 100.0

# The filters ring for this long after a channel comes off a rail or out of a drop-out.
_RINGING_FRAMES = 3
_LASTING_FRAMES = 10
_SILENT_DB = -250.0
_BELOW_PEERS_DB = 30.0
# No brain does this; a change of unit is 60 dB.
_IMPLAUSIBLE_DB = 45.0
_DOMINANT_HZ = (1.5, 30.0)


@dataclass(frozen=True, eq=False)
class Observation:
    """One frame. Every array has a row for each lead."""

    values: FloatArray
    density: FloatArray
    usable: BoolArray
    judged: BoolArray
    """Usable, and with a baseline."""
    energy_db: FloatArray
    """Over the baseline; 0 where not judged."""


class Observer:
    """Follows the leads through bad contacts and gaps. Its user says which frames are ordinary."""

    leads: Leads

    def __init__(self, settings: SeizureSettings) -> None:
        self._settings = settings
        self._layout: Layout | None = None
        self._seen_s = 0.0

    def start(self, layout: Layout) -> bool:
        """Begin a segment, and say whether the baseline carries over from the last one."""
        if layout.rate_hz < LOWEST_RATE_HZ:
            raise CannotRun(
                f"It needs at least {LOWEST_RATE_HZ:g} samples a second, and this stream has "
                f"{layout.rate_hz:g}."
            )
        before, self._layout = self._layout, layout
        same = before and (before.channels, before.rate_hz) == (layout.channels, layout.rate_hz)
        if same and layout.start_s - self._seen_s <= self._settings.short_gap_s + HOP_S:
            self._history = History(len(self.leads.neighbours))
            return True
        self._meter = Meter(layout.rate_hz)
        self._good_run = np.full(len(layout.channels), _LASTING_FRAMES)
        self._bad_run = np.zeros_like(self._good_run)
        self._dead = np.zeros(len(layout.channels), bool)
        self._read(choose_leads(layout.channels))
        return False

    def observe(self, window: Window) -> Observation:
        self._seen_s = window.end_s
        faulty = self._follow_contacts(window)
        montage = self.leads.montage
        usable = ~montage.uses(faulty)
        frame = self._meter(montage.matrix @ window.samples, self.leads.neighbours, usable)
        excess = frame.values - self._baseline.median
        usable &= _carries_signal(frame.values[:, ENERGY], usable)
        usable &= ~self._implausible(excess[:, ENERGY], usable)
        judged = usable & self._baseline.ready
        excess *= judged[:, None]
        self._history.add(excess)
        return Observation(frame.values, frame.density, usable, judged, excess[:, ENERGY])

    def features(self, seen: Observation) -> FloatArray:
        """(lead, feature) of the latest frame. Only the judged rows mean anything."""
        return self._history.features(self._baseline, self.leads.neighbours, seen.judged)

    def dominant_hz(self, seen: Observation, weights: FloatArray) -> float:
        """Where the leads, weighted by (lead,), have gained the most power over their baseline."""
        hz = self._meter.frequencies_hz
        usual = np.interp(hz, BANDS_HZ, weights @ 10 ** (self._baseline.high[:, SPECTRUM] / 10))
        inside = (hz >= _DOMINANT_HZ[0]) & (hz <= _DOMINANT_HZ[1])
        return float(hz[inside][(weights @ seen.density - usual)[inside].argmax()])

    def settle(self, seen: Observation, *, ordinary: bool) -> None:
        """Offer the frame to the baseline, or keep it and the last seconds out."""
        if ordinary:
            self._baseline.learn(seen.values, seen.usable)
        else:
            self._baseline.hold()

    def _read(self, leads: Leads) -> None:
        count = len(leads.neighbours)
        self.leads = leads
        self._baseline = Baseline(count, COLUMNS, round(self._settings.baseline_s / HOP_S))
        self._history = History(count)
        self._implausible_run = np.zeros(count, int)

    def _follow_contacts(self, window: Window) -> BoolArray:
        """Which channels cannot be read now. Leads are paired anew around a lasting fault."""
        marked = np.array([name in window.marked_bad for name in window.names])
        faulty = np.any([*contact_faults(window), marked], axis=0)
        self._good_run = (self._good_run + 1) * ~faulty
        self._bad_run = (self._bad_run + 1) * faulty
        dead = (self._dead & (self._good_run < _LASTING_FRAMES)) | (
            self._bad_run >= _LASTING_FRAMES
        )
        if (dead != self._dead).any():
            self._dead = dead
            self._pair_anew(window)
        return np.asarray(self._good_run <= _RINGING_FRAMES)

    def _pair_anew(self, window: Window) -> None:
        names, baseline, history = self.leads.montage.names, self._baseline, self._history
        self._read(choose_leads(window.channels, {*np.array(window.names)[self._dead]}))
        _, rows, old_rows = np.intersect1d(self.leads.montage.names, names, return_indices=True)
        self._baseline.adopt(baseline, rows, old_rows)
        self._history.adopt(history, rows, old_rows)

    def _implausible(self, excess_db: FloatArray, usable: BoolArray) -> BoolArray:
        """Leads far off their baseline. One that stays so has a new gain, and starts again."""
        off: BoolArray = usable & self._baseline.ready & (np.abs(excess_db) > _IMPLAUSIBLE_DB)
        self._implausible_run = (self._implausible_run + 1) * off
        if (changed := self._implausible_run >= _LASTING_FRAMES).any():
            self._baseline.forget(changed)
        return off


def _carries_signal(level_db: FloatArray, usable: BoolArray) -> BoolArray:
    """False for bridged electrodes and for inputs that hold only the amplifier's noise."""
    peers = np.sort(level_db[usable])
    typical_db = peers[(len(peers) - 1) // 2] if len(peers) else _SILENT_DB
    return level_db > max(typical_db - _BELOW_PEERS_DB, _SILENT_DB)
