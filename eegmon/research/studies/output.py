"""A study's results as tables, notes and figures, printed or written to a folder."""

import io
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegmon.printing import NOTICE, complain, printable, table, tsv
from eegmon.research.job import CohortJob
from eegmon.research.statistics import Estimate
from eegmon.results.files import held_notes, replace_file, replacing
from eegmon.results.rows import plain
from streamer.errors import EegmonError
from streamer.values import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = Mapping[str, object]
Drawing = Callable[["Figure"], None]
"""A function that draws on a figure.

It may run in another process, so it must be a module's function or a `partial` of one.
"""

_SIMULATED = "Some recordings are simulated, so these findings are no evidence about people."
_HERTZ_TICKS = [step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5)]
_LONGEST_NAME = 80
_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "legend.frameon": False,
}


@dataclass(frozen=True)
class StudyTable:
    """A titled table of a study's results."""

    title: str
    rows: Sequence[Row]
    """The rows: at least one, all with the same keys. A value that is unknown is None."""
    printed: bool = True
    """Whether the table is printed. Long tables go only to the folder and to JSON."""

    def as_text(self) -> str:
        return table(self.title, [*self.rows[0]], ([*map(_short, r.values())] for r in self.rows))

    def as_tsv(self) -> str:
        """Format the table as TSV.

        An estimate takes three columns, such as `auc`, `auc_low` and `auc_high`.
        """
        estimates = {
            k for row in self.rows for k, value in row.items() if isinstance(value, Estimate)
        }
        rows = [_flat(row, estimates) for row in self.rows]
        return tsv([[*rows[0]], *(row.values() for row in rows)])


@dataclass(frozen=True)
class StudyOutput:
    """The results of a study: its tables, notes and figures, and the options that it ran with."""

    study: str
    job: CohortJob
    design: Mapping[str, object]
    """The study's own options, which are kept beside the job's settings."""
    tables: Mapping[str, StudyTable]
    notes: Sequence[str]
    figures: Mapping[str, Drawing]
    """The functions that draw the figures, by file name without `.png`."""
    simulated: bool = False
    passed_over: Sequence[str] = ()
    """Sentences on the recordings that were left out, for stderr."""
    further: Mapping[str, object] = field(default_factory=dict)
    """Extra keys for the JSON. A key that is also a table's name replaces that table."""

    def as_json(self) -> str:
        job = self.job
        settings = {"sources": [*map(str, job.sources)], "task": job.task, **self.design}
        settings["config"] = job.settings.model_dump(mode="json")
        document = {"format": 1, "study": self.study, "eegmon": version("eegmon")}
        document |= {"settings": settings, "notes": [*self.passed_over, *self._notes]}
        document |= {name: part.rows for name, part in self.tables.items()}
        return json.dumps(plain({**document, **self.further}), indent=2)

    def as_text(self) -> str:
        tables = [part.as_text() for part in self.tables.values() if part.printed]
        return "\n\n".join([*tables, "\n".join(map(printable, [*self._notes, NOTICE]))])

    def write(self, folder: Path) -> None:
        """Write each table as TSV, each figure as PNG, and all the numbers to study.json."""
        _make_empty_folder(folder)
        for name, part in self.tables.items():
            replace_file(folder / f"{name}.tsv", part.as_tsv())
        replace_file(folder / "study.json", self.as_json() + "\n")
        render = partial(_png, self.simulated)
        pictures = self.job.workers.map(render, self.figures.values(), "Drawing")
        for name, picture in zip(self.figures, pictures, strict=True):
            with replacing(folder / f"{name}.png") as file:
                file.write(picture)

    @property
    def _notes(self) -> list[str]:
        return [*self.notes, _SIMULATED] if self.simulated else list(self.notes)


def _make_empty_folder(folder: Path) -> None:
    """Create the output folder, and refuse one that already holds something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise EegmonError(f"{folder} already holds something; give --out a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)


def deliver(study: Callable[[], StudyOutput], folder: Path | None, *, as_json: bool) -> None:
    """Run a study, print it, and keep it if there is a folder."""
    if folder:
        _make_empty_folder(folder)
    output = study()
    for sentence in output.passed_over:
        complain(sentence)
    print(output.as_json() if as_json else output.as_text(), flush=True)
    if folder:
        output.write(folder)
        for note in held_notes(folder):
            complain(note)
    if not as_json:
        kept = f"Wrote {folder}." if folder else "--out DIR keeps the figures and the full tables."
        print(printable(kept))


def file_names(names: Sequence[str]) -> list[str]:
    """Turn recordings' names into distinct parts of file names that are valid on any system."""
    stems = (re.sub(r"\.\w{2,5}$", "", name) for name in names)
    safe = [re.sub(r"[^\w-]+", "_", stem).strip("_")[-_LONGEST_NAME:] for stem in stems]
    if len({name.casefold() for name in safe}) == len(safe):
        return safe
    return [f"{number}-{name}" for number, name in enumerate(safe, 1)]


def hertz_axis(axes: "Axes", frequencies_hz: FloatArray) -> None:
    """Give a plot a logarithmic y axis over these frequencies."""
    axes.set(yscale="log", ylabel="Frequency, Hz")
    axes.set_yticks(_HERTZ_TICKS, [f"{hz:g}" for hz in _HERTZ_TICKS])
    axes.set_yticks([], minor=True)
    axes.set_ylim(frequencies_hz[0], frequencies_hz[-1])


def _png(simulated: bool, draw: Drawing) -> bytes:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    picture = io.BytesIO()
    with mpl.rc_context(_STYLE):
        figure = Figure(layout="constrained")
        draw(figure)
        if simulated:
            figure.suptitle(f"{figure.get_suptitle()} (simulated)")
        figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def _flat(row: Row, estimates: set[str]) -> Row:
    """Flatten a row, expanding each of the `estimates` columns into a value and its bounds."""
    cells: dict[str, object] = {}
    for key, value in row.items():
        if key in estimates:
            parts = {key: "value", f"{key}_low": "low", f"{key}_high": "high"}
            cells |= {column: getattr(value, part, None) for column, part in parts.items()}
        else:
            cells[key] = value
    return dict(plain(cells))


def _short(value: object) -> object:
    """Round a float below 100 to three significant digits, or to five if it is just under 1."""
    if not isinstance(value, float) or abs(value) >= 100:
        return value
    return f"{value:.5g}" if 0.999 < value < 1 else f"{value:.3g}"
