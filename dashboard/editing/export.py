"""Saving a clip of the recording, or the page as a picture."""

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
from dashboard.editing.layer import EditingOverlay
from dashboard.state.controls import Transport
from dashboard.theme import font
from dashboard.traces.drawn_page import DrawnPage
from dashboard.traces.view import TraceView
from dashboard.widgets import dialogs
from dashboard.widgets.header import DISCLAIMER
from dashboard.widgets.painting import RIGHT, write
from streamer import wording
from streamer.errors import EegmonError
from streamer.times import Clock
from streamer.values import Origin

_POLL_MS = 100
_CAPTION_PX = 26
_PNG_SCALE = 2
_PDF_DATES = re.compile(rb'/(?:Creation|Mod)Date \([^)]*\)|xmp:\w+Date="[^"]*"')


class ClipExport(QObject):
    """Clips are written on another thread, one after the other."""

    def __init__(self, owner: QWidget, context: WindowContext, transport: Transport) -> None:
        super().__init__(owner)
        self._owner, self._context, self._transport = owner, context, transport
        self._pool = ThreadPoolExecutor(1, "eegmon-clip")
        self._writing: dict[Future[Sequence[str]], Path] = {}
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._report)

    def ask(self, ending: str = "edf") -> None:
        """For the selection, or else the page."""
        context, span = self._context, self._context.selection
        if context.feed.samples is None:
            context.say("There is no EEG here to export.")
            return
        start_s = span.start_s if span else context.page_start_s
        end_s = span.end_s if span else min(context.page_end_s, context.known_s)
        title = f"Export {wording.span(end_s - start_s)} from {context.time_text(start_s)}"
        write_to = partial(self._write, start_s, end_s)
        dialogs.ask_file(
            self._owner, title, _name("clip", context, start_s, ending), ("edf", "bdf"), write_to
        )

    def finish(self) -> None:
        self._pool.shutdown()

    def _write(self, start_s: float, end_s: float, path: Path) -> None:
        self._context.say(f"Writing {path.name}…")
        self._writing[self._pool.submit(self._transport.clip_writer(path, start_s, end_s))] = path
        self._timer.start()

    def _report(self) -> None:
        for work in [work for work in self._writing if work.done()]:
            path = self._writing.pop(work)
            try:
                notes = work.result()
            except (EegmonError, OSError) as error:
                _tell_failure(self._owner, self._context, path, error)
            else:
                self._context.say(f"Saved {path}")
                if notes:
                    dialogs.tell(self._owner, "\n\n".join([f"Saved {path}.", *notes]))
        if not self._writing:
            self._timer.stop()


def ask_page_file(
    context: WindowContext, traces: TraceView, layer: EditingOverlay, ending: str
) -> None:
    if traces.drawn is None:
        context.say("There are no traces to export.")
        return
    context.stand_still()
    name = _name("page", context, context.page_start_s, ending)
    save = partial(_save_page, context, traces, layer)
    dialogs.ask_file(traces, "Export this page", name, ("pdf", "png"), save)


def _save_page(
    context: WindowContext, traces: TraceView, layer: EditingOverlay, path: Path
) -> None:
    make = _pdf if path.suffix.casefold() == ".pdf" else _png
    content = make(context, traces, layer)
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        _tell_failure(traces, context, path, error)
    else:
        context.say(f"Saved {path}")


def _png(context: WindowContext, traces: TraceView, layer: EditingOverlay) -> bytes:
    width, height = traces.width(), traces.height() + _CAPTION_PX
    image = QImage(_PNG_SCALE * width, _PNG_SCALE * height, QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        painter.scale(_PNG_SCALE, _PNG_SCALE)
        _draw_page(painter, context, traces, layer)
    png = QBuffer()
    image.save(png, "PNG")  # type: ignore[call-overload]
    return bytes(png.data().data())


def _pdf(context: WindowContext, traces: TraceView, layer: EditingOverlay) -> bytes:
    """On white A4, and without the day's date, which may be that of the recording."""
    pdf = QBuffer()
    pdf.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(pdf)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageOrientation(QPageLayout.Orientation.Landscape)
    writer.setPageMargins(QMarginsF(10, 10, 10, 10), QPageLayout.Unit.Millimeter)
    writer.setResolution(traces.logicalDpiY())
    scale = min(writer.width() / traces.width(), writer.height() / (traces.height() + _CAPTION_PX))
    with _on_white(context), QPainter(writer) as painter:
        painter.scale(scale, scale)
        _draw_page(painter, context, traces, layer)
    # Blanks of the same length keep the file's offsets true.
    return _PDF_DATES.sub(lambda found: b" " * len(found[0]), bytes(pdf.data().data()))


@contextmanager
def _on_white(context: WindowContext) -> Iterator[None]:
    theme, context.choices.theme = context.choices.theme, "light"
    try:
        yield
    finally:
        context.choices.theme = theme


def _draw_page(
    painter: QPainter, context: WindowContext, traces: TraceView, layer: EditingOverlay
) -> None:
    area, theme = QRectF(traces.rect()), context.theme
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    line = QRectF(0, area.bottom(), area.width(), _CAPTION_PX)
    painter.fillRect(area.united(line), QColor(theme.surface))
    traces.draw(painter, area, sharp=True)
    if drawn := traces.drawn:
        layer.draw_marks(painter, drawn, None)
        layer.ruler.draw_selection(painter, drawn)
        line.adjust(8, 0, -8, 0)
        taken = write(painter, line, DISCLAIMER, theme.muted, font(12), RIGHT)
        write(
            painter, line.adjusted(0, 0, -taken, 0), _caption(context, drawn), theme.text, font(12)
        )


def _caption(context: WindowContext, drawn: DrawnPage) -> str:
    """It leaves out the recording's name, which may be the patient's."""
    display, simulated = drawn.display, drawn.source.description.origin is Origin.SIMULATED
    edges_hz = {"low cut": display.low_hz, "high cut": display.high_hz, "notch": display.notch_hz}
    return " · ".join(
        [
            *["Simulated EEG"] * simulated,
            wording.capital(drawn.rows.montage.name),
            *(f"{name} {hz:g} Hz" if hz else f"no {name}" for name, hz in edges_hz.items()),
            Clock(context.start_of_day_s).name.lower(),
        ]
    )


def _name(what: str, context: WindowContext, start_s: float, ending: str) -> str:
    return f"{what}-{context.time_text(start_s).replace(':', '-')}.{ending}"


def _tell_failure(owner: QWidget, context: WindowContext, path: Path, error: Exception) -> None:
    context.say(f"{path.name} was not saved.")
    if isinstance(error, OSError):
        dialogs.tell(
            owner, f"Cannot write {path} ({error.strerror}); choose another name or place."
        )
    else:
        dialogs.tell(owner, str(error))
