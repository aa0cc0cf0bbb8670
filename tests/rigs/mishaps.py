"""What poor links, amplifiers and caps do to EEG. Samples are (channel, sample) in microvolts."""

import numpy as np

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


def arriving(samples, description, kept=None):
    """The events of a stream in which only the `kept` samples arrive."""
    kept = np.ones(samples.shape[1], bool) if kept is None else kept
    samples = samples.astype(np.float32)
    for first, stop in np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2):
        yield Segment(first / description.rate_hz, description)
        for at in range(first, stop, 1000):
            yield Chunk(at / description.rate_hz, samples[:, at : min(at + 1000, stop)])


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
