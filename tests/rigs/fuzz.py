"""Fuzz targets for the readers: any bytes are read, or refused with a sentence.

    pip install -e '.[fuzz]'
    python -m tests.rigs.fuzz edf -max_total_time=60

The tests run each target on seeded damage. This runs one under atheris, which follows coverage.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from itertools import islice
from pathlib import Path

RECORDED = Path(__file__).parents[1] / "released/c8a01cc/results/eeg-0002.bdf"
_MOST_EVENTS = 50


def _play(path, **options):
    from replay.open import open_recording

    for _ in islice(open_recording(path, **options).events(), _MOST_EVENTS):
        pass


def _plain(path):
    _play(path, rate_hz=100)


def _persyst(path):
    path.with_suffix(".dat").write_bytes(bytes(4000))
    _play(path)


def _table(path):
    from eegmon.research.datasets.records import load_records

    (path.parent / "a.bdf").write_bytes(RECORDED.read_bytes())
    load_records([path])


def _settings(path):
    from eegmon.settings import Settings

    Settings.load(path)


# The name under which each target's input is saved, and what reads it.
TARGETS = {
    "edf": ("input.bdf", _play),
    "recorded": ("eeg-0001.bdf", lambda path: _play(path.parent)),
    "xdf": ("input.xdf", _play),
    "openbci": ("input.txt", _play),
    "mind_monitor": ("input.csv", _play),
    "plain": ("input.csv", _plain),
    "persyst": ("input.lay", _persyst),
    "table": ("records.csv", _table),
    "settings": ("settings.toml", _settings),
}


def sound_input(target):
    if target == "xdf":
        return _xdf()
    texts = {
        "openbci": b"%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n"
        + b"Sample Index, EXG Channel 0, Timestamp, Marker Channel\n"
        + b"".join(b"%d, -1.5, 1600000000.%03d, %d\n" % (n, 4 * n, n == 9) for n in range(40)),
        "mind_monitor": b"TimeStamp,RAW_TP9,Elements\n2000-01-01 00:00:00.000,,/Marker/1\n"
        + b"".join(b"2000-01-01 00:00:00.%03d,800.5\n" % (n // 4 * 16) for n in range(40)),
        "plain": b"time;C3 (mV);event\n"
        + b"".join(b"0,%02d;%d,5;%b\n" % (n, n % 7, b"go" * (n == 9)) for n in range(40)),
        "persyst": b"[FileInfo]\nSamplingRate=100\nCalibration=0.1\nWaveformCount=2\nDataType=0\n"
        + b"[ChannelMap]\nC3=1\nC4=2\n[Comments]\n6,1,0,0,go\n[SampleTimes]\n0=0\n500=65\n",
        "table": b"file,subject,label\na.bdf,p01,healthy\n",
        "settings": b'format = 1\n[filters]\nmains_hz = 50\n[seizure]\nsensitivity = "high"\n',
    }
    return texts.get(target) or RECORDED.read_bytes()


def _xdf():
    def chunk(tag, content):
        return b"\4" + (len(content) + 2).to_bytes(4, "little") + bytes([tag, 0]) + content

    header = (
        b"<info><name>a</name><type>EEG</type><channel_count>2</channel_count>"
        b"<nominal_srate>100</nominal_srate><channel_format>int16</channel_format></info>"
    )
    marking = header.replace(b"int16", b"string").replace(b">100<", b">0<").replace(b">2<", b">1<")
    samples = b"\1\x64" + b"\x08" + bytes(8) + b"\1\0\2\0" + b"\0\3\0\4\0" * 99
    chunks = [(1, b"<info><version>1.0</version></info>"), (2, b"\1\0\0\0" + header)]
    chunks += [(2, b"\2\0\0\0" + marking), (3, b"\2\0\0\0\1\1\0\1\2go")]
    return b"XDF:" + b"".join(chunk(*c) for c in [*chunks, (3, b"\1\0\0\0" + samples)])


def attempt(target, content):
    """Whether it was read. Anything but a refusal is raised, and so is a warning."""
    from streamer.errors import EegmonError

    name, read = TARGETS[target]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        Path(folder, name).write_bytes(content)
        with suppress(EegmonError):
            read(Path(folder, name))
            return True
    return False


def main():
    import atheris

    target = sys.argv[1]
    with atheris.instrument_imports(include=["eegmon", "replay", "streamer"]):
        assert attempt(target, sound_input(target))
    corpus = tempfile.mkdtemp(prefix="eegmon-fuzz-")
    Path(corpus, "sound").write_bytes(sound_input(target))
    atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], lambda content: attempt(target, content))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
