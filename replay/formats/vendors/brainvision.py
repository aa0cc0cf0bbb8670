"""BrainVision's header, markers and samples, also renamed or in a Windows code page."""

import re
import tempfile
from pathlib import Path

import mne

from replay.finding import find_part, renamed_notes
from replay.formats import guards
from replay.formats.code_pages import CodePage, undecoded
from replay.formats.guards import check_limit, read_small
from replay.formats.source import SourceFile

_ENDINGS = {"DataFile": (".eeg", ".dat", ".seg"), "MarkerFile": (".vmrk", ".amrk")}


def read_brainvision(source: SourceFile) -> tuple[mne.io.BaseRaw, list[str]]:
    """mne reads a copy of the two text files, in Unicode and with the true names."""
    path, notes = source.path, list[str]()
    header = _lines(path)
    # mne sets memory aside for as many channels as the header claims.
    for claim in re.findall(r"(?i)NumberOfChannels\s*[=:]\s*(\d+)", "\n".join(header)):
        check_limit(str(path), "signals", float(claim), guards.MAX_SIGNALS)
    samples, marker_file = (_part(source, header, key, notes) for key in _ENDINGS)
    has_markers = marker_file is not None and marker_file.is_file()
    markers = _lines(marker_file) if marker_file and has_markers else []
    if marker_file and not has_markers:
        notes.append(f"{marker_file.name} is missing, so there are no markers.")
    shown = [line for line in (*header, *markers) if re.match(r"(Ch|Mk)\d+=", line)]
    page = CodePage.of(shown, source.encoding)

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy").with_suffix(path.suffix.casefold())
        values = {
            "codepage": "UTF-8",
            "datafile": str(samples.absolute()) if samples else "",
            "markerfile": "copy.vmrk",
        }
        _write(copy, header, values, page)
        _write(copy.with_suffix(".vmrk"), markers, values, page)
        return mne.io.read_raw_brainvision(copy, verbose="error"), [*notes, *page.notes]


def _lines(path: Path) -> list[str]:
    return [undecoded(line) for line in read_small(path).splitlines()]


def _part(source: SourceFile, header: list[str], key: str, notes: list[str]) -> Path | None:
    """None if the header names no such file. One that is missing gets its usual name."""
    values = (value for name, value in map(_entry, header) if name == key.casefold())
    if not (stated := next(values, "").replace("$b", source.path.stem)):
        return None
    stated = CodePage.of([stated], source.encoding).decode(stated)
    if found := find_part(source.path, stated, _ENDINGS[key]):
        notes += renamed_notes(found, stated)
    return found or source.path.with_suffix(_ENDINGS[key][0])


def _entry(line: str) -> tuple[str, str]:
    name, _, value = line.partition("=")
    return name.strip().casefold(), value.strip()


def _write(path: Path, lines: list[str], values: dict[str, str], page: CodePage) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for line in lines:
            name, _ = _entry(line)
            text = f"{line.partition('=')[0]}={values[name]}" if name in values else line
            print(page.decode(text), file=file)
