"""Carries a recording's corrections from one analysis to the next."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from eegmon.results import files, places
from eegmon.results.corrections import Corrections
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.results.origin import last_place


def corrected_folders(out: Path) -> list[Path]:
    """The result folders in `out` that have corrections, the latest first."""
    changed = {folder: CorrectionsFile.changed_at(folder) for folder in files.result_folders(out)}
    return sorted(filter(changed.get, changed), key=changed.__getitem__, reverse=True)


def earlier_reviews(recordings: list[Path], out: Path) -> list[Path | None]:
    """For each recording, the folder in `out` in which it was last corrected, if there is one."""
    latest: dict[str | Path | None, Path] = {}
    for folder in corrected_folders(out):
        # The first release stored no hash, so its folders go by where their user said the EEG is.
        latest.setdefault(files.stored_input(folder).get("content") or last_place(folder), folder)
    if not latest:
        return [None for _ in recordings]
    return [
        latest.get(places.content_key(path)) or latest.get(places.named(path))
        for path in recordings
    ]


@dataclass(frozen=True)
class CarriedReview:
    """A folder's own corrections, or else an earlier folder's, with those beside the recording."""

    base: CorrectionsFile | None = None
    beside: Corrections = field(default_factory=Corrections)
    notes: tuple[str, ...] = ()
    """A sentence on each file of corrections that was set aside."""

    @classmethod
    def of(cls, recording: Path, folder: Path | None = None, earlier: Path | None = None) -> Self:
        base = folder if folder and CorrectionsFile.changed_at(folder) else earlier
        kept, beside = CorrectionsFile(base) if base else None, CorrectionsFile(recording)
        notes = tuple(file.note for file in (kept, beside) if file and file.note)
        return cls(kept, beside.corrections, notes)

    @property
    def corrections(self) -> Corrections:
        return self.base.inheriting(self.beside) if self.base else self.beside

    def keep_in(self, folder: Path) -> None:
        if self.base or self.beside:
            CorrectionsFile(folder).inherit(self.beside, self.base)
