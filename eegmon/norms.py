"""Keeps the user's named sets of depression norms, and opens the dialog that fills them."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from filelock import FileLock, Timeout
from pydantic import ValidationError

from eegmon.batch.workers import Workers
from eegmon.pipelines import build_pipeline
from eegmon.research.datasets.labels import depression_labels
from eegmon.research.datasets.records import Record
from eegmon.research.job import CohortJob, bids_subject
from eegmon.results import files
from eegmon.results.origin import open_origin
from eegmon.results.reading import Results
from eegmon.settings import Settings
from processors.depression.norms import (
    AUTO,
    LONGEST_NAME,
    OFF,
    Measurement,
    NormSet,
    Person,
    norms_folder,
    stored_sets,
)
from replay.recording import Recording
from streamer.errors import EegmonError, InputError

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from dashboard.context import WindowContext
    from dashboard.menu_entry import MenuEntry

_LOCK_WAIT_S = 10.0
_EYES_OPEN_TASK = "restEO"


def norms_entry(settings: Settings, source: Path | None = None) -> "MenuEntry":
    """Make the menu entry that opens the norms. `source` is what a review shows, if it is one."""
    from dashboard.menu_entry import MenuEntry
    from dashboard.state.readouts import NORMS_ACTION

    def show(window: "QWidget", context: "WindowContext") -> None:
        from dashboard.norms_form import NormsForm

        NormsForm.open_on(window, NormsLibrary(settings), context.feed, source)

    return MenuEntry("Settings", NORMS_ACTION, show)


def open_norms(parent: "QWidget", settings: Settings) -> None:
    """Show the dialog of the norms over a window that shows no EEG."""
    from dashboard.norms_form import NormsForm

    NormsForm.open_on(parent, NormsLibrary(settings))


class NormsLibrary:
    """Adds healthy people to the user's sets of norms, and switches the sets on and off.

    Recordings are measured with the filters, the input and the depression model of `settings`.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.changed(processors=["depression"], depression={"norms": OFF})

    def add(self, name: str, measurement: Measurement) -> None:
        """Add a person to a set, which is made if it is new. `EegmonError` says why not."""
        with _editing(name) as (path, norms):
            conditions, person = measurement.conditions, measurement.person
            if norms is None:
                _write(path, NormSet(name=_checked(name), conditions=conditions, people=(person,)))
                return
            difference = conditions.difference(norms.conditions)
            if difference:
                raise EegmonError(f"This EEG needs a set of its own, since {difference}.")
            if any(map(person.shares_a_recording, norms.people)):
                raise EegmonError("This person is already in the set.")
            _write(path, norms.model_copy(update={"people": (*norms.people, person)}))

    def add_from(
        self, name: str, paths: Sequence[Path], cancelled: Callable[[], bool] = lambda: False
    ) -> Iterator[str]:
        """Add the people of recordings, result folders, tables and folders of these to a set.

        Yields a sentence on each person, who is added or left out with the reason.
        """
        _checked(name)
        people: dict[str, list[tuple[str, Callable[[], Measurement]]]] = defaultdict(list)
        folders = [folder for path in paths for folder in _result_folders(path)]
        for folder in folders:
            stored = partial(self._stored, folder, cancelled)
            people[bids_subject(folder.name) or str(folder)].append((folder.name, stored))
        records, notes = self._healthy_records([p for p in paths if not _result_folders(p)])
        yield from notes
        for record in records:
            anew = partial(self._of_record, record, cancelled)
            people[record.subject].append((record.name, anew))
        for recordings in people.values():
            measured: dict[str, Measurement] = {}
            for label, measure in recordings:
                try:
                    measured[label] = measure()
                except (EegmonError, OSError) as error:
                    yield f"{label}: left out. {error}"
                if cancelled():
                    return
            if measured:
                try:
                    self.add(name, _pooled([*measured.values()]))
                    yield f"{', '.join(measured)}: added as one person."
                except EegmonError as error:
                    yield f"{', '.join(measured)}: left out. {error}"

    def use(self, name: str, in_use: bool) -> None:
        """Switch a set on or off. It takes the place of any other set for the same conditions."""
        with _editing(name) as (path, norms):
            if norms is None:
                return
            for other_path, other in stored_sets()[0].items():
                if in_use and other.in_use and other.conditions == norms.conditions:
                    _write(other_path, other.model_copy(update={"in_use": False}))
            _write(path, norms.model_copy(update={"in_use": in_use}))

    def remove_last(self, name: str) -> None:
        """Take the person who was added last out of a set. A set without people is deleted."""
        with _editing(name) as (path, norms):
            if norms and len(norms.people) > 1:
                _write(path, norms.model_copy(update={"people": norms.people[:-1]}))
            else:
                path.unlink(missing_ok=True)

    def delete(self, name: str) -> None:
        with _editing(name) as (path, _):
            path.unlink(missing_ok=True)

    def _healthy_records(self, paths: Sequence[Path]) -> tuple[Sequence[Record], list[str]]:
        """List the recordings of these sources, without those that a table labels as patients'."""
        records = CohortJob(paths, _EYES_OPEN_TASK, self._settings, Workers()).records()
        unlabelled = [record for record in records if not record.label]
        labels = depression_labels([r for r in records if r.label], both_classes=False)
        healthy, notes = unlabelled, [*labels.notes]
        for record, depressed in zip(labels.records, labels.depressed, strict=True):
            if depressed:
                notes.append(f"{record.name}: left out. Its table labels it {record.label}.")
            else:
                healthy.append(record)
        return healthy, notes

    def _stored(self, folder: Path, cancelled: Callable[[], bool]) -> Measurement:
        """Read a result folder's person, or else measure the recording that it was made from."""
        results = Results(folder, strict=False)
        stored = results.summary["depression"]
        if "measurement" in stored:
            try:
                return Measurement.model_validate(stored["measurement"])
            except ValidationError:
                raise EegmonError(f"Its {files.SUMMARY} is damaged; analyse it again.") from None
        if results.depression.layout and results.depression.reason:
            raise EegmonError(results.depression.reason)
        recording = open_origin(results)
        if recording is None:
            raise EegmonError(
                "It holds no depression features, and its recording is not to be found; add that."
            )
        return self._measure(recording, cancelled)

    def _of_record(self, record: Record, cancelled: Callable[[], bool]) -> Measurement:
        return self._measure(record.open(self._settings), cancelled)

    def _measure(self, recording: Recording, cancelled: Callable[[], bool]) -> Measurement:
        events = takewhile(lambda _: not cancelled(), recording.events())
        last = None
        for update in build_pipeline(self._settings).run(events):
            last = update.result
        measurement: Measurement | None = getattr(last, "measurement", None)
        if measurement is None:
            raise EegmonError(getattr(last, "reason", "It is too short for a score."))
        return measurement


def _result_folders(path: Path) -> list[Path]:
    """List the result folders that a path stands for: itself, those in it, or the one it is in."""
    folder = path if path.is_dir() else path.parent
    if files.is_result_folder(folder):
        return [folder.resolve()]
    return [inside.resolve() for inside in files.result_folders(path)]


def _pooled(measurements: Sequence[Measurement]) -> Measurement:
    """Join the measurements of one person's recordings by the median of each feature."""
    conditions = measurements[0].conditions
    if any(other.conditions != conditions for other in measurements):
        raise EegmonError("These were made with different equipment; add one of them.")
    people = [measurement.person for measurement in measurements]
    features = np.median([person.features for person in people], axis=0).tolist()
    openings = tuple(opening for person in people for opening in person.openings)
    return Measurement(conditions=conditions, person=Person(features=features, openings=openings))


def _checked(name: str) -> str:
    """Return a name for a set, or raise `InputError` if it cannot be one."""
    if name.casefold() in ("", AUTO, OFF) or len(name) > LONGEST_NAME or not name.isprintable():
        raise InputError(
            f"Give the set a name of up to {LONGEST_NAME} characters, other than {AUTO} and {OFF}."
        )
    return name


@contextmanager
def _editing(name: str) -> Iterator[tuple[Path, NormSet | None]]:
    """Lock the sets against other windows, and yield the named set's file and the set.

    If there is no such set, it yields a new file and None.
    """
    folder = norms_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / files.LOCK, timeout=_LOCK_WAIT_S):
            named = (item for item in stored_sets()[0].items() if item[1].is_named(name))
            yield next(named, (folder / f"{secrets.token_hex(6)}.json", None))
    except Timeout:
        raise EegmonError("Another eegmon is changing the norms; try again.") from None
    except OSError as error:
        raise EegmonError(f"Cannot write to {folder}: {error.strerror}.") from None


def _write(path: Path, norms: NormSet) -> None:
    files.replace_file(path, norms.model_dump_json() + "\n", durable=True)
