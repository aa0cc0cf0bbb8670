"""Runs `eegmon view`: opens a source, shows its window, and renews the reports afterwards."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dashboard.probe import draw_offscreen_without_display, load_qt, qt_problem
from eegmon.batch.overview import refresh_overview
from eegmon.desk.commands import Commands, summary_line
from eegmon.live.signals import stop_on_signals
from eegmon.printing import complain, printable
from eegmon.report import write_report
from eegmon.results import files
from eegmon.review.session import Review
from eegmon.review.sources import ReviewSource, open_for_review, results_inside
from eegmon.settings import Settings
from streamer import wording
from streamer.errors import EegmonError, InputError

if TYPE_CHECKING:
    from dashboard.menu_entry import MenuEntry

_LISTED = 8


def view(
    path: Path,
    settings: Settings,
    eeg: Path | None = None,
    start_s: float | None = None,
    speed: float | None = None,
    duration_s: float | None = None,
    screenshot: Path | None = None,
    entry_makers: Sequence[Callable[[Path], "MenuEntry"]] = (),
) -> None:
    """Show a review until its window is closed, or `duration_s` of it have been played.

    It opens paused unless a speed or a duration is given. A screenshot without a display or a
    duration is taken at once, at `start_s` or at the end. Each of `entry_makers` makes a line of
    the menus for the source's path.
    """
    if screenshot:
        draw_offscreen_without_display()
    problem = qt_problem()
    offscreen = os.environ.get("QT_QPA_PLATFORM") == "offscreen"
    # A script that gives these is not there to answer a question.
    attended = not (problem or offscreen or screenshot or duration_s)
    source = _open_source(path, settings, eeg, may_ask=attended)
    if source is None:
        return
    if start_s is not None and not 0 <= start_s <= source.duration_s:
        length = f"{source.duration_s:g} s ({wording.clock_time(source.duration_s)})"
        raise InputError(f"{source.path} lasts {length}; give a --start within that.")
    if problem:
        raise EegmonError(f"`view` needs a window, or --screenshot FILE. {problem}")
    load_qt()
    until_s = math.inf if duration_s is None else (start_s or 0.0) + duration_s
    if screenshot and duration_s is None and offscreen:
        start_s = until_s = source.duration_s if start_s is None else start_s
    review = Review(source, start_s=start_s or 0.0, speed=speed or 1.0, until_s=until_s)
    review.playing = speed is not None or duration_s is not None
    look_at_s = None if review.playing or screenshot else start_s
    before = source.corrections.corrections
    desk = Commands(source.path, settings)
    if attended and desk.has_results(source.path):
        desk.remember(source.path)
    with stop_on_signals(review.stop, live=False), review:
        from dashboard.app import run_window

        run_window(
            review.feed,
            review,
            screenshot=screenshot,
            transport=review,
            at_s=look_at_s,
            entries=[make(source.path) for make in entry_makers],
            desk=desk,
        )
    if source.corrections.corrections != before:
        print(printable(f"The corrections are in {source.corrections.path}."), flush=True)
        _renew_reports(source.path)


def _open_source(
    path: Path, settings: Settings, eeg: Path | None, *, may_ask: bool
) -> ReviewSource | None:
    """Open a source, asking which folder or recording is meant. Return None if the user cancels."""
    inside = results_inside(path)
    if inside:
        if not may_ask:
            raise InputError(
                f"{path} holds {wording.count_of(len(inside), 'result folder')}; name one: "
                f"{wording.some([str(folder) for folder in inside], _LISTED)}."
            )
        from dashboard.opening import choose_results

        place = choose_results([(each.name, summary_line(each)) for each in inside])
        if place is None:
            return None
        path = inside[place]
    source = open_for_review(path, settings, eeg)
    for warning in source.warnings:
        complain(warning)
    if source.moved and may_ask:
        from dashboard.opening import find_moved_recording

        return find_moved_recording(source.moved, partial(open_for_review, path, settings), source)
    if source.moved:
        complain(f"{source.moved} has moved, so there are no traces; name it once with --eeg FILE.")
    return source


def _renew_reports(folder: Path) -> None:
    """Rewrite the report and the cohort's table, so that they show the new corrections."""
    if not (folder / files.SUMMARY).is_file():
        return
    try:
        if (folder / files.REPORT).exists():
            print(printable(f"Writing {folder / files.REPORT} anew."), flush=True)
            write_report(folder)
        refresh_overview(folder.resolve().parent)
    except (OSError, EegmonError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
        complain(f"The report does not show the corrections yet ({cause}); run `eegmon report`.")
