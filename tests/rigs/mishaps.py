"""What poor links, amplifiers and caps do to EEG. Samples are (channel, sample) in microvolts."""

import numpy as np
from scipy import signal

from streamer.values import Chunk, Segment


def times(samples, rate_hz):
    return np.arange(samples.shape[1]) / rate_hz


def regular_loss(samples, rate_hz, length_s, every_s, rng):
    """(sample,): which arrive, when `length_s` are lost every `every_s`."""
    time_s = times(samples, rate_hz)
    return ((time_s + rng.uniform(0, every_s)) % every_s >= length_s) | (time_s < 0.5)


def packet_loss(samples, rate_hz, packet_s, share, rng):
    """(sample,): which arrive, when this share of the packets is lost at random."""
    count, packet = samples.shape[1], round(packet_s * rate_hz)
    arrives = np.repeat(rng.random(count // packet + 1) >= share, packet)[:count]
    return arrives | (times(samples, rate_hz) < 0.5)


def arriving(samples, description, kept=None, block=1000):
    """The events of a stream in which only the `kept` samples arrive."""
    kept = np.ones(samples.shape[1], bool) if kept is None else kept
    samples = samples.astype(np.float32)
    for first, stop in np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2):
        yield Segment(first / description.rate_hz, description)
        for at in range(first, stop, block):
            yield Chunk(at / description.rate_hz, samples[:, at : min(at + block, stop)])


def square_wave(channels, length_s, rate_hz, rng):
    """An amplifier's test signal: 1.95 Hz and ±1875 µV, with gains 0.3 % apart."""
    wave = np.where(np.arange(round(length_s * rate_hz)) * 1.95 / rate_hz % 1 < 0.5, 1875, -1875)
    return rng.normal(1, 0.003, (channels, 1)) * wave + rng.normal(0, 0.3, (channels, len(wave)))


def open_inputs(channels, length_s, rate_hz, rng):
    """A cap on the table: mains hum, and the amplifier's own noise."""
    time_s = np.arange(round(length_s * rate_hz)) / rate_hz
    hum = rng.uniform(200, 2000, (channels, 1)) * np.sin(2 * np.pi * 50 * time_s)
    return hum + rng.normal(0, 3, hum.shape)


def with_tone(samples, rate_hz, frequency_hz, rng):
    """An impedance current, of 30 to 300 µV by channel."""
    amplitudes = rng.uniform(30, 300, (len(samples), 1))
    return samples + amplitudes * np.sin(2 * np.pi * frequency_hz * times(samples, rate_hz))


def against_rail(samples, offset_uv=400.0, rail_uv=400.0):
    centred = samples - np.median(samples, axis=1, keepdims=True)
    return np.clip(centred + offset_uv, -rail_uv, rail_uv)


def after(start_s, samples, rate_hz, faulty):
    """The samples, replaced by `faulty` from this time on."""
    return np.where(times(samples, rate_hz) >= start_s, faulty, samples)


def band_noise(shape, rate_hz, low_hz, high_hz, rng):
    """Noise in a band, with a standard deviation of 1."""
    sos = signal.butter(
        2, (low_hz, min(high_hz, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos"
    )
    wave = signal.sosfiltfilt(sos, rng.standard_normal(shape))
    return wave / wave.std(axis=-1, keepdims=True)


def hum(samples, rate_hz, rng):
    """(sample,): 50 Hz with an amplitude of 1."""
    return np.sin(2 * np.pi * 50 * times(samples, rate_hz) + rng.uniform(0.5, 1))


def with_ecg(samples, rate_hz, bpm, height_uv, rng):
    """P, Q, R, S and T waves, with another share in each channel."""
    time_s, interval_s = times(samples, rate_hz), 60 / bpm
    beats_s = np.cumsum(rng.normal(interval_s, 0.02 * interval_s, int(time_s[-1] / interval_s) + 9))
    from_r_s = time_s - beats_s[np.searchsorted(beats_s[1:] - 0.4 * interval_s, time_s)]
    slow = interval_s**0.5
    parts = [(0.1, -0.17 * slow, 0.02), (-0.12, -0.025, 0.008), (1, 0, rng.uniform(0.008, 0.013))]
    parts += [(-0.25, 0.028, 0.009), (rng.uniform(0.15, 0.3), 0.26 * slow, 0.05 * slow)]
    wave = sum(size * np.exp(-0.5 * ((from_r_s - at_s) / sd_s) ** 2) for size, at_s, sd_s in parts)
    shares = rng.uniform(rng.choice([-1, 0.2]), 1, (len(samples), 1))
    return samples + height_uv * shares * wave


def faded(samples, rate_hz, rows, start_s, share=0.2, over_s=10):
    """These channels fade to a share of their size, as in a stroke."""
    gain = np.interp(times(samples, rate_hz), [start_s, start_s + over_s], [1, share])
    level = np.median(samples, axis=1, keepdims=True)
    return np.where(np.asarray(rows)[:, None], level + (samples - level) * gain, samples)


def loose_reference(samples, rate_hz, rng, movement_uv=1500, hum_uv=1000):
    """All channels share movement and hum, with gains 3 % apart."""
    movement = band_noise(samples.shape[1], rate_hz, 0.2, rng.uniform(1, 4), rng)
    common = movement_uv * movement + hum_uv * hum(samples, rate_hz, rng)
    return samples + rng.normal(1, 0.03, (len(samples), 1)) * common


def cap_off(samples, rate_hz, rng, hum_uv=500, drift_uv=150):
    """Hum, slow drift and the amplifier's noise."""
    drift = band_noise(samples.shape, rate_hz, 0.1, rng.uniform(1, 3), rng)
    hums = rng.uniform(0.5, 1.5, (len(samples), 1)) * hum(samples, rate_hz, rng)
    return hum_uv * hums + drift_uv * drift + rng.normal(0, rng.uniform(0.5, 4), samples.shape)


def looping(samples, rate_hz, start_s, period_s):
    """From this time on, the sender repeats its last samples."""
    start, period = round(start_s * rate_hz), round(period_s * rate_hz)
    at = np.arange(samples.shape[1])
    return samples[:, np.where(at < start, at, start - period + (at - start) % period)]


def bridged(samples, rng):
    """Every electrode carries the first one's signal, and a little noise of its own."""
    return samples[:1] + rng.normal(0, rng.uniform(0.2, 1.5), samples.shape)


def random_samples(samples, rng, limit_uv=3000):
    return rng.uniform(-limit_uv, limit_uv, samples.shape)


def with_pops(samples, rate_hz, shares, rng):
    """An electrode, with these (channel,) shares, pops by 150–400 µV every second or two."""
    steps = np.zeros(samples.shape[1])
    at = (np.cumsum(rng.uniform(1, 2, len(steps) // round(rate_hz))) * rate_hz).astype(int)
    at = at[at < len(steps)]
    steps[at] = rng.uniform(150, 400, len(at)) * rng.choice([-1, 1], len(at))
    decay = np.exp(-1 / (rng.uniform(0.05, 0.5) * rate_hz))
    return samples + np.outer(shares, signal.lfilter([1], [1, -decay], steps))


def with_anaesthetic(samples, rate_hz, shares, rng):
    """Steady alpha and beta of 20–40 µV RMS, with these (channel,) shares."""
    alpha, beta = (band_noise(samples.shape, rate_hz, *hz, rng) for hz in ((9, 12), (14, 22)))
    waves = 0.8 * (alpha[0] + 0.5 * beta[0]) + 0.4 * (alpha + 0.5 * beta)
    return samples + rng.uniform(20, 40) * np.asarray(shares)[:, None] * waves


def with_movement(samples, rate_hz, kind, rng):
    """Tooth brushing, a 3 Hz pump, a tremor or patting, with another share in each channel."""
    time_s = times(samples, rate_hz)
    hz = {"brushing": rng.uniform(4, 5.5), "pump": 3, "tremor": rng.uniform(4, 6), "patting": 2.2}
    wobble = 0 if kind == "pump" else 0.1 * band_noise(len(time_s), rate_hz, 0.1, 0.5, rng)
    phase = (hz[kind] * time_s + wobble) % 1
    wave = np.sin(2 * np.pi * phase)
    if kind == "pump":
        wave = signal.sawtooth(2 * np.pi * phase, 0.2)
    if kind == "patting":
        wave = 2 * np.exp(-5 * phase) * np.sin(6 * np.pi * phase)
    if kind == "brushing":
        wave = wave + 0.5 * (phase < 0.4) * band_noise(samples.shape, rate_hz, 20, 90, rng)
    return samples + rng.uniform(50, 120) * rng.uniform(-0.5, 1, (len(samples), 1)) * wave
