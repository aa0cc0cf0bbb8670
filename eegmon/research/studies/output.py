"""What a study found, and how it is shown and kept."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegmon.printing import NOTICE, printable, table, tsv
from eegmon.results.files import replace_file
from eegmon.results.rows import plain
from streamer.errors import EegmonError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIMULATED = "Some recordings are simulated, so these findings are no evidence about people."


@dataclass(frozen=True)
class StudyTable:
    title: str
    rows: Sequence[Mapping[str, object]]
    """At least one, all with the same keys. None is a value that could not be computed."""
    printed: bool = True
    """Long tables go only to the folder and to JSON."""


@dataclass(frozen=True)
class StudyOutput:
    study: str
    tables: Mapping[str, StudyTable]
    notes: Sequence[str]
    settings: Mapping[str, object]
    draw: Callable[["Figure"], None]

    def as_json(self) -> str:
        document = {"format": 1, "study": self.study, "eegmon": version("eegmon")}
        document |= {"settings": self.settings, "notes": self.notes}
        document |= {name: part.rows for name, part in self.tables.items()}
        return json.dumps(plain(document), indent=2)

    def as_text(self) -> str:
        tables = [
            table(part.title, [*part.rows[0]], ([*map(_short, row.values())] for row in part.rows))
            for part in self.tables.values()
            if part.printed
        ]
        return "\n\n".join([*tables, "\n".join(map(printable, [*self.notes, NOTICE]))])

    def write(self, folder: Path) -> None:
        """A TSV file for each table, figure.png, and study.json with all the numbers."""
        import matplotlib as mpl
        from matplotlib.figure import Figure

        claim(folder)
        for name, part in self.tables.items():
            lines = [[*part.rows[0]], *(row.values() for row in part.rows)]
            replace_file(folder / f"{name}.tsv", tsv(map(plain, map(list, lines))))
        replace_file(folder / "study.json", self.as_json() + "\n")
        style: Any = {
            "text.parse_math": False,
            "axes.spines.top": False,
            "axes.spines.right": False,
        }
        with mpl.rc_context(style), (folder / "figure.png").open("xb") as file:
            figure = Figure(layout="constrained")
            self.draw(figure)
            figure.savefig(file, format="png", dpi=130)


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
    if folder:
        output.write(folder)
    if as_json:
        print(output.as_json())
    else:
        kept = f"Wrote {folder}." if folder else "--out DIR keeps the figure and the full tables."
        print(f"{output.as_text()}\n{printable(kept)}")


def _short(value: object) -> object:
    return f"{value:.3g}" if isinstance(value, float) and abs(value) < 100 else value
