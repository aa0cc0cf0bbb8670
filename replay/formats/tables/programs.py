"""The table of known programs: how each one's files are recognised, and what their columns hold."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from streamer.boards.catalogue import PacketCounter


class Role(StrEnum):
    """The role of a table's column."""

    TIME = "time"
    COUNTER = "counter"
    MARKER = "marker"
    SKIPPED = "-"
    EEG = "eeg"
    SIGNAL = "signal"
    """A signal whose label tells its kind."""
    OTHER = "other"
    """A signal that is not EEG, whatever its label."""
    FILLER = "filler"
    """A flag that is above 0 in rows which the program interpolated to fill a loss."""
    ONSET = "onset"
    """The exact times of the row's markers."""
    DURATION = "duration"
    RATE = "rate"
    """The sampling rate, in the first row at least."""
    UNKNOWN = "unknown"
    """A column whose cells must tell its role."""


@dataclass(frozen=True)
class Program:
    """The layout of the tables that a program saves."""

    signature: str = ""
    """A pattern for the text above the samples, by which a file says that it is this program's."""
    roles: Mapping[Role, str] = field(default_factory=dict)
    """For each role, a pattern for the columns' names in lower case and without punctuation."""
    rest: Role = Role.UNKNOWN
    """The role of all other columns."""
    prefix: str = ""
    """A pattern for what is dropped from the name of an EEG column to give its label."""
    unit: str = ""
    rate_pattern: str | None = None
    """A pattern for the text that comes before the sampling rate, where a file states it."""
    rates_hz: tuple[float, ...] = ()
    """The rates that the devices have. The first is assumed if the program never states one."""
    counters: tuple[PacketCounter, ...] = ()
    overstated_packet: int = 0
    """The samples in a packet, if the time stamps overstate each loss by two packets."""
    remedy: str = ""
    """The advice for a file that lacks the EEG, if the program can save such files."""

    def role_of(self, name: str) -> Role:
        """The role of the column that has this name."""
        word = re.sub(r"[\W_]+", "", name.casefold())
        fitting = (role for role, pattern in self.roles.items() if re.fullmatch(pattern, word))
        return next(fitting, self.rest)


_MARKER = r"(marker|event|annotation|label|trigger|stim|stimulus)s?(channel|code|value|id|\d*)"
_USUAL_ROLES = {
    Role.TIME: r"(unix|lsl|original|elapsed)?time(stamp)?s?(in)?(s|secs?|seconds|ms|us|formatted)?"
    r"|t|seconds|datetime",
    Role.COUNTER: r"n|index|unnamed0|(sample|packet|package)s?(index|num|number|no|id)?"
    r"|(sample)?counter",
    Role.MARKER: _MARKER,
    Role.RATE: "sampl(ing|e)rate",
    Role.OTHER: r"(epoch|trial|block|run|session|subject|class|condition)s?"
    r"(id|index|num|number|no)?",
}
_MUSE_RATES_HZ = (256, 220, 500)  # Only the Muse of 2014 has the last two.

PLAIN = Program(roles=_USUAL_ROLES, rate_pattern=r"sampl\w*[ _]?(?:rate|freq\w*)\W*(?:Hz\W*)?")
"""The layout of a table that no known program saved."""
COLUMNS_OPTION = Program(roles={**_USUAL_ROLES, Role.EEG: "eeg", Role.SKIPPED: "|skip|ignore"})
"""The words that `--columns` takes."""
OPENBCI = Program(
    r"OpenBCI Raw E|OBCI SD|EXG[ _.]?Channel[ _.]?0",
    {
        Role.COUNTER: "sampleindex",
        Role.EEG: r"exgchannel\d+",
        Role.SIGNAL: "accelchannel.*",
        # Unless they are switched on, the digital pins' columns hold the accelerometer's bytes.
        Role.OTHER: "(analog|digital)channel.*",
        Role.TIME: "timestamp(formatted)?",
        Role.MARKER: "marker.*",
    },
    Role.SKIPPED,
    prefix=".*",
    unit="uV",
    rate_pattern=r"Sample Rate\s*=\s*",
    rates_hz=(250, 125, 200),
    # A Cyton, a Cyton with a Daisy, and a Ganglion in the old and in the new GUI.
    counters=(
        *(PacketCounter(256), PacketCounter(256, step=2)),
        *(PacketCounter(201), PacketCounter(100, samples=2)),
    ),
)
EMOTIV = Program(
    r"EEG[\W_]?(Counter|Interpolated)|labels:COUNTER",
    {
        Role.TIME: "timestamp",
        Role.COUNTER: "(eeg)?counter",
        Role.FILLER: "(eeg)?interpolated",
        Role.EEG: r"(eeg)?[afcitpon]{1,3}(\d\d?|z)h?",
        Role.MARKER: "marker(valueint)?|(eeg)?markerhardware",
    },
    Role.SKIPPED,
    prefix=r"EEG[\W_]?",
    unit="uV",
    rate_pattern=r"sampling(?: rate)?:\s*(?:\w+_[\d.]+\W+)*?(?:eeg_|(?=\d))",
    rates_hz=(128, 256),
    counters=tuple(map(PacketCounter, (128, 129, 256))),
    remedy="export the record again with its EEG",
)
UNICORN = Program(
    r"^(?=.*\bEEG.?8\b)(?=.*\bValid).*\b(Counter|CNT)\b",
    {
        **_USUAL_ROLES,
        Role.EEG: r"eeg\d",
        Role.COUNTER: "counter|cnt",
        Role.SKIPPED: "dt|deltatime",
        Role.MARKER: f"status|trig|{_MARKER}",
    },
    unit="uV",
    rates_hz=(250,),
)
UNICORN_NAMES = (
    *(f"EEG {number}" for number in range(1, 9)),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Counter", "Battery", "Validation", "DT", "Status"),
)
"""The columns of a Unicorn Recorder's file without a header. Early versions swap two of them."""
ENOBIO = Program(unit="nV", rate_pattern=r"EEG sampling rate:\s*", rates_hz=(500,))
PHYSIONET = Program(
    # Its CSV quotes the first column's name, and its text aligns that to the right.
    r"'(Elapsed time|Time and date|sample #|sample interval)'|^'Time','"
    r"|^( +(Elapsed time|Time +Date *|sample #)|sample interval)\t",
    {
        Role.TIME: "(elapsed)?time((and)?date)?",
        Role.COUNTER: "sample(interval)?",
        Role.SKIPPED: "edfannotations",
    },
)
MIND_MONITOR = Program(
    r"(RAW|TimeStamp\W+Delta)[\W_]?TP9",
    {
        Role.TIME: "timestamp",
        Role.EEG: r"raw[a-z]+\d+",
        Role.SIGNAL: "aux.*|(accelerometer|gyro)[xyz]",
        Role.MARKER: "elements|marker",
    },
    Role.SKIPPED,
    prefix=r"RAW[\W_]*",
    unit="uV",
    rates_hz=_MUSE_RATES_HZ,
    remedy="set Mind Monitor's recording interval to Constant, and record again",
)
MUSE_LSL = Program(
    r"timestamps\W+TP9\W+AF7\W+AF8\W+TP10",
    {**_USUAL_ROLES, Role.EEG: "tp9|af7|af8|tp10", Role.SIGNAL: ".*aux.*"},
    Role.SKIPPED,
    unit="uV",
    rates_hz=_MUSE_RATES_HZ,
    overstated_packet=12,
)
OPENVIBE = Program(
    r"Time: ?[\d.,]+ ?Hz|^\W*Time \(s\).*Sampling Rate\W*$",
    {
        Role.TIME: r"time(\d+hz)?",
        Role.RATE: "samplingrate",
        Role.SKIPPED: "epoch",
        Role.MARKER: "eventid",
        Role.ONSET: "eventdate",
        Role.DURATION: "eventduration",
    },
    rate_pattern="Time: ?",
)

PROGRAMS = (OPENBCI, MIND_MONITOR, EMOTIV, MUSE_LSL, OPENVIBE, UNICORN, PHYSIONET)
"""The programs whose files say which program saved them."""


def find_program(head: str) -> Program | None:
    """Recognise the program that saved a table by the text at its start, or return None."""
    return next((p for p in PROGRAMS if re.search(f"(?im){p.signature}", head)), None)
