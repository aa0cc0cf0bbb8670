"""Patterns of intensive care, planted in EEG. Samples are (channel, sample) in microvolts."""

from functools import cache

import numpy as np
from scipy import signal

from streamer.electrodes import grid_place
from tests.rigs.mishaps import times

SIGNS = {"left": -1, "right": 1}


def on_channels(channels, weight):
    """(channel,): the field whose weight at a place on the grid is given, as it is recorded."""

    def at(electrode):
        return weight(grid_place(electrode)) if electrode else 0.0

    return np.array([at(c.electrode) - at(c.reference) for c in channels])


def focal(channels, side, rng):
    """Around a temporal, central or parietal electrode."""
    place = grid_place(rng.choice(["F8", "T8", "P8", "C4", "P4"]))
    place, width = complex(SIGNS[side] * place.real, place.imag), rng.uniform(1.5, 2.5)
    return on_channels(channels, lambda z: np.exp(-0.5 * (abs(z - place) / width) ** 2))


def hemispheric(channels, side, rng):
    """Over one side, from nearly even to largest at the temple."""
    width = rng.uniform(2.5, 8)

    def weight(z):
        return (SIGNS[side] * z.real > 0.1) * np.exp(-0.5 * (z.imag / width) ** 2)

    return on_channels(channels, weight)


def generalised(channels, side, rng):
    """Alike on both sides, and largest at the front or the centre."""
    place, width = 1j * rng.uniform(0.5, 2.5), rng.uniform(2.5, 4)
    return on_channels(channels, lambda z: np.exp(-0.5 * (abs(z - place) / width) ** 2))


def uneven(channels, side, rng):
    """Over one side or `both`, with a random share from a half to all at each electrode."""
    share = cache(lambda z: rng.uniform(0.5, 1))
    return on_channels(
        channels, lambda z: share(z) * (side == "both" or SIGNS[side] * z.real > 0.1)
    )


def temporal(channels, side, rng):
    """Largest at one temple, and falling off smoothly over the whole head."""
    return on_channels(channels, lambda z: np.exp(-abs(z - 4 * SIGNS[side]) / 3))


def sloping(channels, side, rng):
    """Over the whole head, and falling evenly from the forehead to a third at the back."""
    return on_channels(channels, lambda z: 0.65 + 0.35 * z.imag / 4)


def eyes(channels, steepness=1.6):
    return on_channels(channels, lambda z: np.exp((z.imag - 4) / steepness))


def during(samples, rate_hz, span_s, ramp_s=0.05):
    """(sample,): 1 within the span and 0 outside it."""
    start_s, end_s = span_s
    edges_s = [start_s - ramp_s, start_s, end_s, end_s + ramp_s]
    return np.interp(times(samples, rate_hz), edges_s, [0, 1, 1, 0])


WAVEFORMS = {
    "spike and wave": ((1, 0, 0.018), (-0.45, 0.12, 0.06)),
    "narrow spike and wave": ((1, 0, 0.012), (-0.5, 0.12, 0.06)),
    "sharp and slow wave": ((1, 0, 0.03), (-0.5, 0.15, 0.08)),
    "monophasic": ((1, 0, 0.025),),
    "biphasic": ((0.75, -0.033, 0.025), (-0.75, 0.033, 0.025)),
    "triphasic": ((-0.3, -0.08, 0.025), (1, 0, 0.035), (-0.4, 0.12, 0.06)),
}
"""Each phase's height, its time in seconds and its standard deviation in seconds."""


def recurring(samples, rate_hz, frequency_hz, phases, rng, jitter=0.1):
    """(sample,): a waveform like those of `WAVEFORMS`, negative and varying in size by a fifth."""
    time_s = times(samples, rate_hz)
    count = int(time_s[-1] * frequency_hz * 1.3) + 2
    at = (rng.uniform(1 - jitter, 1 + jitter, count).cumsum() / frequency_hz * rate_hz).astype(int)
    impulses = np.zeros(len(time_s))
    impulses[at[at < len(time_s)]] = rng.uniform(0.8, 1.2, np.sum(at < len(time_s)))
    age_s = np.arange(-round(rate_hz), round(rate_hz) + 1) / rate_hz
    wave = sum(size * np.exp(-0.5 * ((age_s - at_s) / sd_s) ** 2) for size, at_s, sd_s in phases)
    return signal.fftconvolve(impulses, -wave, "same")


def discharges(samples, rate_hz, frequency_hz, sd_s, rng, jitter=0.1, slow_wave=0.0):
    """(sample,): negative Gaussians of about height 1, each with a slow wave of this share."""
    slow_s = min(0.08, 0.15 / frequency_hz)
    phases = (1, 0, sd_s), (-slow_wave, 1.5 * (sd_s + slow_s), slow_s)
    return recurring(samples, rate_hz, frequency_hz, phases, rng, jitter)


def rhythm(samples, rate_hz, frequency_hz, rng):
    """(sample,): a wave of about amplitude 1, whose rate and size wander a little."""
    time_s = times(samples, rate_hz)
    cycles = frequency_hz * (time_s + 0.05 * np.sin(0.6 * time_s + rng.uniform(0, 6)))
    return np.sin(2 * np.pi * cycles) * (1 + 0.2 * np.sin(0.9 * time_s))


def scaled(samples, gain):
    """The samples times a gain, around each channel's offset."""
    offsets = np.median(samples, axis=1, keepdims=True)
    return offsets + (samples - offsets) * gain


def usual_range_uv(samples, rate_hz):
    """The peak-to-peak voltage above 1 Hz of the median channel in the median 2 s."""
    sos = signal.butter(2, (1, min(45, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
    filtered, length = signal.sosfiltfilt(sos, samples), round(2 * rate_hz)
    pieces = filtered[:, : filtered.shape[1] // length * length].reshape(len(samples), -1, length)
    return np.median(np.ptp(pieces, axis=2))


def suppressed(samples, rate_hz, flat, range_uv, rng, noise_uv=0.0, burst_gain=1.0):
    """The EEG scaled to `range_uv` peak to peak where the (sample,) `flat` is 1."""
    gain = range_uv / usual_range_uv(samples, rate_hz)
    quiet = scaled(samples, flat * gain + (1 - flat) * burst_gain)
    return quiet + rng.normal(0, noise_uv, samples.shape)


def between_bursts(samples, rate_hz, span_s, burst_s, gap_s, rng):
    """(sample,): 1 in the gaps between bursts within the span. Lengths vary by a quarter."""
    flat, start_s = np.zeros(samples.shape[1]), span_s[0]
    while start_s < span_s[1]:
        end_s = min(start_s + gap_s * rng.uniform(0.75, 1.25), span_s[1])
        flat += during(samples, rate_hz, (start_s, end_s))
        start_s = end_s + burst_s * rng.uniform(0.75, 1.25)
    return flat


def attenuated(samples, rate_hz, channels, side, span_s, share=0.3, fade_s=0.05):
    """One side's channels at a share of their size."""
    rows = np.array([[channel.side == side] for channel in channels])
    return scaled(samples, 1 - (1 - share) * rows * during(samples, rate_hz, span_s, fade_s))
