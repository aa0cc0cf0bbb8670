"""The inputs that the studies and evaluations share: recordings, settings and workers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegmon.batch.workers import Workers
from eegmon.research.datasets.records import Record, is_bids, is_chbmit, load_records
from eegmon.results.corrections_file import corrected_folders
from eegmon.results.files import is_result_folder
from eegmon.settings import Settings
from replay.finding import find_file, find_recordings
from replay.formats.detection import is_recording
from streamer.errors import InputError
from streamer.wording import some

_SUBJECT = re.compile(r"(?<![a-z\d])sub-[a-z\d]+")
_NAMES_SHOWN = 8


@dataclass(frozen=True)
class CohortJob:
    """The recordings to study or evaluate, with the settings and the workers to use."""

    sources: Sequence[Path]
    task: str | None
    """The BIDS task to use, where a source has it."""
    settings: Settings
    workers: Workers

    def listed_records(self, sources: Sequence[Path] | None = None) -> list[Record]:
        """List the recordings of tables and data sets: these, or else all the sources."""
        encoding = self.settings.input.encoding
        return load_records(sources or self.sources, task=self.task, encoding=encoding)

    def records(self, loose_dataset: str | None = None) -> list[Record]:
        """List the recordings of all sources: tables, data sets, plain folders and single files.

        A single recording belongs to `loose_dataset`, or else is a data set of its own.
        """
        sources = [*dict.fromkeys(self.sources)]
        loose = [path for path in sources if is_recording(path) or _is_plain_folder(path)]
        listed = [path for path in sources if path not in loose]
        known = self.listed_records(listed) if listed else []
        seen = {record.path.resolve() for record in known}
        found = []
        for source in loose:
            for path in find_recordings([source]):
                if path.resolve() not in seen:
                    seen.add(path.resolve())
                    found.append(_loose_record(path, source, loose_dataset))
        return _with_unique_names(found + known)


def _is_plain_folder(path: Path) -> bool:
    """Whether a path is a folder of recordings with no table, known layout or results."""
    if not path.is_dir() or is_bids(path) or is_chbmit(path):
        return False
    if is_result_folder(path) or corrected_folders(path):
        return False
    return not any(find_file(path, name) for name in ("records.tsv", "records.csv"))


def _loose_record(path: Path, source: Path, dataset: str | None) -> Record:
    """Make the record of a recording that no table or data set lists.

    It counts as a person of its own, unless its name gives the subject, as `sub-01_run-2` does.
    """
    name = path.name if path == source else path.relative_to(source).as_posix()
    subject = bids_subject(name) or str(path)
    dataset = dataset if dataset and path == source else str(source)
    return Record(path.absolute(), name, subject, dataset, str(path))


def bids_subject(name: str) -> str | None:
    """Find the BIDS subject in the name of a file or folder, such as `sub-01`, in lower case."""
    match = _SUBJECT.search(name.casefold())
    return match[0] if match else None


def _with_unique_names(records: Sequence[Record]) -> list[Record]:
    """Name records by their full paths where names collide, as with a `rest.edf` in two sources."""
    names = Counter(record.name for record in records)
    return [r if names[r.name] == 1 else replace(r, name=str(r.path)) for r in records]


def chosen_records(records: Sequence[Record], wanted: str) -> list[Record]:
    """Select the records that `--draw` names, by recording or by subject."""
    chosen = [
        r
        for r in records
        if wanted.casefold() in map(str.casefold, (r.name, r.path.name, r.path.stem, r.subject))
        or Path(wanted).resolve() == r.path.resolve()
    ]
    if not chosen:
        names = some([record.name for record in records], _NAMES_SHOWN)
        raise InputError(
            f"No recording or subject in the study is named {wanted}; give --draw one of {names}."
        )
    return chosen
