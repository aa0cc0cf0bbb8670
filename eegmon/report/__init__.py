"""The HTML report of a result folder. The drawing libraries load only when one is written."""

from pathlib import Path


def write_report(folder: Path, eeg: Path | None = None, /, **changes: object) -> Path:
    """Write report.html, also for a run that was killed, and return its path.

    `changes` replace keys of the `report` settings that the run was made with. `eeg` is the
    recording that it was made from, for the seizures whose EEG the folder does not hold.
    """
    from eegmon.report.page import write_report_page
    from eegmon.results import files
    from eegmon.results.folder import sole_writer
    from eegmon.results.reading import Results

    path = folder / files.REPORT
    results = Results(folder, strict=False)
    with sole_writer(path):
        write_report_page(path, results, changes, eeg)
    return path
