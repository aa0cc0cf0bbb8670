"""Keeps the last minute of a segment in the forms that the rules read, without its artefacts."""

from collections.abc import Iterator, Sequence

import numpy as np

from processors.batch import Windows
from processors.dsp.spectra import Periodogram
from processors.findings import spectra
from processors.findings.continuity import EPOCH_S, Epochs, measure_epochs
from processors.findings.leads import Head, Page
from processors.findings.results import HOP_S
from processors.findings.spectra import BandPowers
from processors.protocol import Layout
from processors.quality.states import STATES, USABLE, Quality
from processors.quality.verdict import FRAME_S, Verdict, without_heart
from processors.trends.measures import SUPPRESSION_S, dropouts
from streamer.ring import Ring
from streamer.values import BoolArray, FloatArray

WINDOW_S = HOP_S + 2 * SUPPRESSION_S
"""The length of a window. Its margins let a suppressed run be followed across a hop."""
RECENT_S = 20.0
"""The time over which voltage, symmetry and the bands are judged."""
_PAGE_S, _CONTINUITY_S, _RHYTHM_MEMORY_S = 16.0, 60.0, 40.0
_FRAMES = round(HOP_S)
_EPOCHS_PER_FRAME = round(1 / EPOCH_S)
_NOISE = STATES.index(Quality.AMPLIFIER_NOISE)
# EEG in millivolts would have to have an RMS of 150 µV to look like this, so it is suppression.
_FAINTEST_UV = 0.15


class History:
    """The recent EEG of one segment. Its views hold until the next window is taken."""

    def __init__(self, layout: Layout) -> None:
        self.head = Head.of(layout.channels)
        self._rate_hz = rate_hz = layout.rate_hz
        self._uses = np.abs(self.head.montage.matrix.T)
        self._posterior = spectra.posterior_rows(layout.channels)
        posterior = np.eye(len(layout.channels), dtype=np.float32)[self._posterior]
        self._to_measured = np.vstack([self.head.montage.matrix[: self.head.chained], posterior])
        leads, frame = len(self.head.montage.channels), round(FRAME_S * rate_hz)
        starts = np.linspace(0, round(WINDOW_S * rate_hz) - frame, _FRAMES).astype(int)
        self._frames = [slice(start, start + frame) for start in starts.tolist()]
        self._periodogram = Periodogram(rate_hz, frame, spectra.HIGHEST_HZ)
        self._bands = spectra.band_weights(self._periodogram)
        self._outside_alpha = self._periodogram.band_weights([(0, 7), (14, np.inf)]).sum(axis=1)
        self._samples = Ring(len(self.head.inputs), round(_PAGE_S * rate_hz), np.float32)
        self._power = Ring((self._bands.shape[1], self.head.chained), round(RECENT_S), np.float32)
        self._flags = Ring((2, leads), round(RECENT_S), np.bool_)
        self._epochs = Ring(3, round(_CONTINUITY_S / EPOCH_S), np.float32)
        self._posterior_density = np.zeros(len(self._periodogram.frequencies_hz))
        self._hearts_hz = Ring((), round(_PAGE_S), np.float32)
        self._end_s = layout.start_s
        self.calibrated = True
        """Whether the newest samples look like microvolts."""
        self.posterior_usable = False
        """Whether the newest window had a usable channel at the back of the head."""

    def follow(self, windows: Windows, verdicts: Sequence[Sequence[Verdict]]) -> Iterator[float]:
        """Take a batch's windows one by one, and yield the end of each once it has been added."""
        head, samples = self.head, without_heart(windows, verdicts)
        repeated = windows.stacked(windows.block.repeated)
        dropped = dropouts(repeated, round(SUPPRESSION_S * self._rate_hz / 2))
        measured = self._to_measured @ samples
        density = self._periodogram(np.array([measured[..., frame] for frame in self._frames]))
        power = density[:, :, : head.chained] @ self._bands
        for index, end_s in enumerate(windows.ends_s):
            self._end_s = end_s
            self._samples.write(samples[index, head.inputs, -windows.fresh[index] :])
            self._power.write(power[:, index].T)
            in_bad_span = windows.bad_until_s[index] > end_s - HOP_S
            spoilt = self._add_judged(measured[index], verdicts[index], dropped[index], in_bad_span)
            self._add_posterior(density[:, index, head.chained :], ~spoilt[:, self._posterior])
            yield end_s

    def _add_judged(
        self, leads: FloatArray, verdicts: Sequence[Verdict], dropped: BoolArray, in_bad_span: bool
    ) -> BoolArray:
        """Add one window's flags and epochs, and return its spoilt channels: (frame, channel).

        `leads` is (lead, sample), and begins with the chained ones. `dropped` is (channel,).
        """
        # Where a bridge has moved a window's end, the window may hold a verdict more or less.
        verdicts = [*[verdicts[0]] * _FRAMES, *verdicts][-_FRAMES:]
        self.calibrated = 2 * sum(map(_in_microvolts, verdicts)) >= _FRAMES
        states = np.array([verdict.states for verdict in verdicts])
        faulty, noise = ~USABLE[states] | in_bad_span, states == _NOISE
        # A burst may reach the amplifier's limit, and is still no suppression.
        clipped = np.array([verdict.clipped for verdict in verdicts])
        unmeasured = ((faulty & ~noise) | dropped) & ~clipped | in_bad_span
        faulty |= dropped
        spoilt = faulty | [verdict.shows(Quality.POP) for verdict in verdicts]
        masks = np.array([spoilt, faulty, unmeasured], np.float32) @ self._uses == 0

        self._flags.write(masks[:2].mT)
        self._hearts_hz.write(np.array([v.heart.rate_bpm / 60 if v.heart else 0 for v in verdicts]))
        measured = np.repeat(masks[2] & self.calibrated, _EPOCHS_PER_FRAME, axis=0)
        voltage_uv, quiet = measure_epochs(leads, self._rate_hz, self.head, measured, SUPPRESSION_S)
        only_noise = np.repeat(noise.any(axis=1), _EPOCHS_PER_FRAME)
        self._epochs.write(np.array([voltage_uv, quiet, only_noise]))
        return np.asarray(spoilt)

    def _add_posterior(self, density: FloatArray, usable: BoolArray) -> None:
        """Add (frame, channel, frequency) densities to a fading mean of the posterior spectrum.

        Each is divided by its power outside the alpha band, so that no artefact takes over.
        """
        self._posterior_density *= 1 - HOP_S / _RHYTHM_MEMORY_S
        chosen = density[usable]
        self._posterior_density += 1 / (chosen @ self._outside_alpha + 1e-30) @ chosen
        self.posterior_usable = bool(len(chosen))

    def posterior_rhythm_hz(self) -> float | None:
        """Return the posterior rhythm of about the last minute, or None without a clear one."""
        return spectra.posterior_rhythm_hz(
            self._posterior_density, self._periodogram.frequencies_hz
        )

    def page(self) -> Page:
        """Return the last 16 s of the EEG."""
        samples = self._samples.latest(len(self._samples))
        return Page(self.head, samples, self._rate_hz, self._end_s, self.calibrated)

    def usable(self, last_s: float, share: float = 1.0, *, with_pops: bool = False) -> BoolArray:
        """Mark the (lead,) leads that were usable for this share of the last seconds."""
        flags = self._flags.latest(min(round(last_s), len(self._flags)))[int(with_pops)]
        return np.asarray(flags.sum(axis=1) >= share * flags.shape[1])

    def keeps_time_with_the_heart(self, frequency_hz: float) -> bool:
        """Whether a recognised ECG has had this rate, or half of it, within the last page."""
        hearts_hz = self._hearts_hz.latest(len(self._hearts_hz))
        return any(np.any(np.abs(n * hearts_hz / frequency_hz - 1) < 0.08) for n in (1, 2))

    def band_powers(self) -> BandPowers:
        """Return the band powers of the last 20 s."""
        count = len(self._power)
        usable = self._flags.latest(count)[0, : self.head.chained]
        return BandPowers(self.head, self._end_s, self._power.latest(count).T, usable.T)

    def epochs(self) -> Epochs:
        """Return the epochs of the last minute."""
        voltage_uv, quiet, noise = self._epochs.latest(len(self._epochs))
        return Epochs(self._end_s - SUPPRESSION_S, voltage_uv, quiet > 0, noise > 0)


def _in_microvolts(verdict: Verdict) -> bool:
    """Whether a frame is in microvolts. Deep suppression looks like millivolts to the verdict."""
    if verdict.unit == "millivolts":
        return bool(np.median(verdict.eeg_uv) > 1000 * _FAINTEST_UV)
    return verdict.unit == "microvolts"
