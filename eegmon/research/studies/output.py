"""What a study found, and how it is shown and kept."""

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
"""It may run in another process, so it is a module's function or a `partial` of one."""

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
    title: str
    rows: Sequence[Row]
    """At least one, all with the same keys. None is a value that could not be computed."""
    printed: bool = True
    """Long tables go only to the folder and to JSON."""

    def as_text(self) -> str:
        return table(self.title, [*self.rows[0]], ([*map(_short, r.values())] for r in self.rows))

    def as_tsv(self) -> str:
        """An estimate takes three columns, as `auc`, `auc_low` and `auc_high`."""
        spread = {k for row in self.rows for k, value in row.items() if isinstance(value, Estimate)}
        rows = [_flat(row, spread) for row in self.rows]
        return tsv([[*rows[0]], *(row.values() for row in rows)])


@dataclass(frozen=True)
class StudyOutput:
    study: str
    job: CohortJob
    design: Mapping[str, object]
    """The study's own options, which are kept beside the job's settings."""
    tables: Mapping[str, StudyTable]
    notes: Sequence[str]
    figures: Mapping[str, Drawing]
    """By file name, without `.png`."""
    simulated: bool = False
    passed_over: Sequence[str] = ()
    """Sentences on the recordings that were left out, for stderr."""
    further: Mapping[str, object] = field(default_factory=dict)
    """More keys for the JSON. One that a table has too takes that table's place."""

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
        """A TSV file for each table, a PNG for each figure, and study.json with all the numbers."""
        claim(folder)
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
        return [*self.notes, *[_SIMULATED] * self.simulated]


def claim(folder: Path) -> None:
    """Make sure, before the long work, that the folder can take the findings."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise EegmonError(f"{folder} already holds something; give --out a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)


def deliver(study: Callable[[], StudyOutput], folder: Path | None, *, as_json: bool) -> None:
    """Run a study, print it, and keep it if there is a folder."""
    if folder:
        claim(folder)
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
    """Recordings' names as parts of file names, which any system takes and keeps apart."""
    stems = (re.sub(r"\.\w{2,5}$", "", name) for name in names)
    safe = [re.sub(r"[^\w-]+", "_", stem).strip("_")[-_LONGEST_NAME:] for stem in stems]
    if len({name.casefold() for name in safe}) == len(safe):
        return safe
    return [f"{number}-{name}" for number, name in enumerate(safe, 1)]


def hertz_axis(axes: "Axes", frequencies_hz: FloatArray) -> None:
    """A logarithmic y axis over these frequencies."""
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


def _flat(row: Row, spread: set[str]) -> Row:
    cells: dict[str, object] = {}
    for key, value in row.items():
        if key in spread:
            parts = {key: "value", f"{key}_low": "low", f"{key}_high": "high"}
            cells |= {column: getattr(value, part, None) for column, part in parts.items()}
        else:
            cells[key] = value
    return dict(plain(cells))


def _short(value: object) -> object:
    if not isinstance(value, float) or abs(value) >= 100:
        return value
    return f"{value:.5g}" if 0.999 < value < 1 else f"{value:.3g}"
