"""Exporting a clip of the recording as EDF or BDF, or the page as a PDF or PNG."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QObject, QRectF, QTimer
from PySide6.QtGui import QColor, QImage, QPageLayout, QPageSize, QPainter, QPdfWriter
from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.editing.overlay import EditingOverlay
from dashboard.state.header_text import DISCLAIMER
from dashboard.theme import font
from dashboard.traces.page import DrawnPage
from dashboard.traces.view import TraceView
from dashboard.widgets import dialogs
from dashboard.widgets.painting import RIGHT, write
from streamer import wording
from streamer.errors import EegmonError
from streamer.values import Origin

ALERT_MARGIN_S = 30

_POLL_MS = 100
_CAPTION_PX = 26
_PNG_SCALE = 2
_PDF_DATES = re.compile(rb'/(?:Creation|Mod)Date \([^)]*\)|xmp:\w+Date="[^"]*"')


class ClipExport(QObject):
    """The export of EDF and BDF clips, which are written in turn on a background thread."""

    def __init__(self, owner: QWidget, context: WindowContext) -> None:
        super().__init__(owner)
        self._owner = owner
        self._context = context
        self._pool = ThreadPoolExecutor(1, "eegmon-clip")
        self._writing: dict[Future[Sequence[str]], Path] = {}
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._report)

    def ask(self, extension: str = "edf") -> None:
        """Ask for a file name, and export the selection to it, or else the page."""
        context = self._context
        span = self._context.selection
        if context.feed.samples is None:
            context.say("There is no EEG here to export.")
            return
        start_s = span.start_s if span else context.page_start_s
        end_s = span.end_s if span else min(context.page_end_s, context.data_end_s)
        title = f"Export {wording.span(end_s - start_s)} from {context.time_text(start_s)}"
        write_to = partial(self._write, start_s, end_s)
        dialogs.ask_file(
            self._owner,
            title,
            _default_file_name("clip", context, start_s, extension),
            ("edf", "bdf"),
            write_to,
        )

    def ask_alert(self) -> None:
        """Ask for a file name, and export an alert to it with a margin on each side."""
        context = self._context
        span = _meant_alert(context)
        if span is None:
            context.say("There is no alert to export.")
            return
        onset_s, end_s = span

        def write_to(path: Path) -> None:
            # A live alert may have gone on while the name was typed.
            last_s = dict(context.alert_spans()).get(onset_s, end_s) + ALERT_MARGIN_S
            self._write(max(onset_s - ALERT_MARGIN_S, 0), min(last_s, context.data_end_s), path)

        title = f"Export the alert at {context.time_text(onset_s)}"
        name = _default_file_name("alert", context, onset_s, "edf")
        dialogs.ask_file(self._owner, title, name, ("edf", "bdf"), write_to)

    def finish(self) -> None:
        """Wait until every clip is written."""
        self._pool.shutdown()

    def _write(self, start_s: float, end_s: float, path: Path) -> None:
        try:
            writer = self._context.controls.clip_writer(path, start_s, end_s)
        except EegmonError as error:
            _report_failure(self._owner, self._context, path, error)
            return
        self._context.say(f"Writing {path.name}…")
        self._writing[self._pool.submit(writer)] = path
        self._timer.start()

    def _report(self) -> None:
        """Tell the reviewer of each clip that has been saved or has failed."""
        for work in [work for work in self._writing if work.done()]:
            path = self._writing.pop(work)
            try:
                notes = work.result()
            except (EegmonError, OSError) as error:
                _report_failure(self._owner, self._context, path, error)
            else:
                self._context.say(f"Saved {path}")
                if notes:
                    dialogs.tell(self._owner, "\n\n".join([f"Saved {path}.", *notes]))
        if not self._writing:
            self._timer.stop()


def _meant_alert(context: WindowContext) -> tuple[float, float] | None:
    """The span of the chosen alert or finding, or else of the alert nearest to the cursor."""
    chosen = context.cursor.chosen
    is_event = chosen and (chosen.verdict or chosen.is_seizure)
    if chosen and is_event and context.shows(chosen.onset_s, chosen.end_s):
        return chosen.onset_s, chosen.end_s
    here_s = context.cursor_s
    spans = context.seizure_spans()
    return min(spans, key=lambda span: max(span[0] - here_s, here_s - span[1]), default=None)


def ask_page_file(
    context: WindowContext, traces: TraceView, overlay: EditingOverlay, extension: str
) -> None:
    """Stop the page, ask for a file name, and save the page there as a PDF or PNG."""
    if traces.drawn is None:
        context.say("There are no traces to export.")
        return
    context.stand_still()
    name = _default_file_name("page", context, context.page_start_s, extension)
    save = partial(_save_page, context, traces, overlay)
    dialogs.ask_file(traces, "Export this page", name, ("pdf", "png"), save)


def _save_page(
    context: WindowContext, traces: TraceView, overlay: EditingOverlay, path: Path
) -> None:
    make = _pdf if path.suffix.casefold() == ".pdf" else _png
    content = make(context, traces, overlay)
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        _report_failure(traces, context, path, error)
    else:
        context.say(f"Saved {path}")


def _png(context: WindowContext, traces: TraceView, overlay: EditingOverlay) -> bytes:
    """Draw the page as a PNG, at twice its size on the screen."""
    width, height = traces.width(), traces.height() + _CAPTION_PX
    image = QImage(_PNG_SCALE * width, _PNG_SCALE * height, QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        painter.scale(_PNG_SCALE, _PNG_SCALE)
        _draw_page(painter, context, traces, overlay)
    png = QBuffer()
    image.save(png, "PNG")  # type: ignore[call-overload]
    return bytes(png.data().data())


def _pdf(context: WindowContext, traces: TraceView, overlay: EditingOverlay) -> bytes:
    """Draw the page as a PDF on white A4.

    Today's date is left out of the file, since it may be that of the recording.
    """
    pdf = QBuffer()
    pdf.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(pdf)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageOrientation(QPageLayout.Orientation.Landscape)
    writer.setPageMargins(QMarginsF(10, 10, 10, 10), QPageLayout.Unit.Millimeter)
    writer.setResolution(traces.logicalDpiY())
    scale = min(writer.width() / traces.width(), writer.height() / (traces.height() + _CAPTION_PX))
    with _light_theme(context), QPainter(writer) as painter:
        painter.scale(scale, scale)
        _draw_page(painter, context, traces, overlay)
    # Blanks of the same length keep the file's offsets true.
    return _PDF_DATES.sub(lambda found: b" " * len(found[0]), bytes(pdf.data().data()))


@contextmanager
def _light_theme(context: WindowContext) -> Iterator[None]:
    """Switch to the light theme for the length of the block."""
    theme = context.choices.theme
    context.choices.theme = "light"
    try:
        yield
    finally:
        context.choices.theme = theme


def _draw_page(
    painter: QPainter, context: WindowContext, traces: TraceView, overlay: EditingOverlay
) -> None:
    """Draw the traces, marks and selection for export, with a caption beneath."""
    area = QRectF(traces.rect())
    theme = context.theme
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    line = QRectF(0, area.bottom(), area.width(), _CAPTION_PX)
    painter.fillRect(area.united(line), QColor(theme.surface))
    traces.draw(painter, area, sharp=True)
    drawn = traces.drawn
    if drawn:
        overlay.draw_marks(painter, drawn, None)
        overlay.ruler.draw_selection(painter, drawn)
        line.adjust(8, 0, -8, 0)
        disclaimer_px = write(painter, line, DISCLAIMER, theme.muted, font(12), RIGHT)
        write(
            painter,
            line.adjusted(0, 0, -disclaimer_px, 0),
            _caption(context, drawn),
            theme.text,
            font(12),
        )


def _caption(context: WindowContext, drawn: DrawnPage) -> str:
    """Describe the page's montage, filters and clock in one line.

    The recording's name is left out, since it may be the patient's.
    """
    display = drawn.display
    simulated = drawn.source.description.origin is Origin.SIMULATED
    edges_hz = {"low cut": display.low_hz, "high cut": display.high_hz, "notch": display.notch_hz}
    parts = [wording.capital(drawn.rows.montage.name)]
    parts += [f"{name} {hz:g} Hz" if hz else f"no {name}" for name, hz in edges_hz.items()]
    parts.append(context.clock.name.lower())
    if simulated:
        parts.insert(0, "Simulated EEG")
    return " · ".join(parts)


def _default_file_name(prefix: str, context: WindowContext, start_s: float, extension: str) -> str:
    return f"{prefix}-{context.time_text(start_s).replace(':', '-')}.{extension}"


def _report_failure(owner: QWidget, context: WindowContext, path: Path, error: Exception) -> None:
    context.say(f"{path.name} was not saved.")
    if isinstance(error, OSError):
        dialogs.tell(
            owner, f"Cannot write {path} ({error.strerror}); choose another name or place."
        )
    else:
        dialogs.tell(owner, str(error))
