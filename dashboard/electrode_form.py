"""The dialog that asks where the electrodes are, when a stream does not say."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from dashboard.panels.head import Head, position
from dashboard.theme import SMALL_PX, Theme, font
from dashboard.widgets.buttons import heading, label, paragraph
from streamer.channels import describe_channels
from streamer.sites import DEVICE_SITES
from streamer.values import Channel, ChannelKind, StreamDescription
from streamer.wording import some

_MAX_NAMES_ON_HEAD = 32
_MAX_NAMES_IN_REMARK = 6


def lacks_positions(description: StreamDescription) -> bool:
    """Tell whether none of a stream's EEG channels names a known electrode."""
    return not any(channel.electrode for channel in description.eeg_channels)


class ElectrodeForm(QDialog):
    """A dialog in which the operator names the electrode site of each channel.

    It offers the default sites of each device with as many channels, but presumes none. It holds up
    neither frames nor alarms. On acceptance, `name` is called with what `--labels` would be.
    The names hold from the next sample on, so the detector learns its baseline again, and a
    recording goes on in a new file.
    """

    def __init__(
        self,
        parent: QWidget,
        description: StreamDescription,
        theme: Theme,
        name: Callable[[tuple[str, ...]], None],
    ) -> None:
        super().__init__(parent)
        self._channels = description.eeg_channels
        self._name = name
        self.setWindowTitle("Electrodes")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        # The keys that acknowledge an alarm must go on reaching the monitor.
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.resize(620, 560)
        title = heading("Where are the electrodes?")
        explanation = paragraph(
            f"The stream “{description.name}” names no electrode. It is being watched, but head "
            "maps, montages and left-right measures need positions. Naming them starts the "
            "analysis afresh."
        )
        self.device = QComboBox()
        self.device.addItem("Choose a device, or type each site below")
        for device, sites in DEVICE_SITES.items():
            if len(sites) == len(self._channels):
                self.device.addItem(f"The default sites of {device}", device)
        self.device.setHidden(self.device.count() == 1)
        self.device.activated.connect(self._fill_from_device)
        self.sites = [QLineEdit() for _ in self._channels]
        self.sites[0].setPlaceholderText("such as Fp1, or ECG")
        self._head = _HeadPreview(theme)
        self.remark = paragraph(colour=theme.caution)
        self.hint = paragraph(colour=theme.muted)
        self.hint.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = QDialogButtonBox()
        buttons.addButton("Go on without", QDialogButtonBox.ButtonRole.RejectRole)
        self.use = buttons.addButton("Use these sites", QDialogButtonBox.ButtonRole.AcceptRole)
        self.use.setDefault(True)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        editor_row = QHBoxLayout()
        editor_row.addWidget(self._editor(), 2)
        editor_row.addWidget(self._head, 3)
        for part in (title, explanation, self.device):
            layout.addWidget(part)
        layout.addLayout(editor_row, 1)
        for below in (self.remark, self.hint, buttons):
            layout.addWidget(below)
        self._check()

    def accept(self) -> None:
        if self.use.isEnabled():
            self._name(self._labels())
            super().accept()

    def _editor(self) -> QWidget:
        """Build the scrolling list with a text field for each channel."""
        rows = QWidget()
        area = QScrollArea()
        form = QFormLayout(rows)
        for channel, site in zip(self._channels, self.sites, strict=True):
            form.addRow(label(channel.name), site)
            site.textEdited.connect(self._on_edited)
        area.setWidgetResizable(True)
        area.setWidget(rows)
        return area

    def _fill_from_device(self) -> None:
        """Fill the fields with the default sites of the chosen device."""
        device = self.device.currentData()
        if device:
            for site, text in zip(self.sites, DEVICE_SITES[device], strict=True):
                site.setText(text)
        self._check()

    def _on_edited(self) -> None:
        self.device.setCurrentIndex(0)
        self._check()

    def _names(self) -> tuple[str, ...]:
        """Return the typed names. A blank field gets its number, which names no electrode."""
        return tuple(site.text().strip() or f"Ch{n}" for n, site in enumerate(self.sites, 1))

    def _labels(self) -> tuple[str, ...]:
        """Return the value for `--labels`: the chosen device, or else the typed names."""
        device = self.device.currentData()
        return (device,) if device else self._names()

    def _check(self) -> None:
        """Check the typed sites, and update the remarks, the head and the accept button."""
        channels, _ = describe_channels(self._names(), kinds=["eeg"] * len(self.sites))
        typed = [c for c, site in zip(channels, self.sites, strict=True) if site.text().strip()]
        placed = [c for c in typed if c.electrode]
        repeated = [c for c in typed if c.kind is ChannelKind.DUPLICATE]
        unknown = [c for c in typed if c.kind is ChannelKind.EEG and not c.side]
        others = [c for c in typed if c.kind not in (ChannelKind.EEG, ChannelKind.DUPLICATE)]
        remarks = {"Given twice": repeated, "No known site": unknown, "Not analysed": others}
        self.remark.setText(
            " ".join(
                f"{fault}: {some([c.label for c in found], _MAX_NAMES_IN_REMARK)}."
                for fault, found in remarks.items()
                if found
            )
        )
        usable = bool(placed) and not repeated and not unknown
        self.use.setEnabled(usable)
        self.hint.setText(f"Next time: --labels {','.join(self._labels())}" if usable else "")
        self._head.show_channels(placed)


class _HeadPreview(QWidget):
    """A drawing of the head, with a dot at each electrode that has been named."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._channels: Sequence[Channel] = ()

    def show_channels(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(font(SMALL_PX))
            head = Head(painter, QRectF(self.rect()).adjusted(24, 24, -24, -24), self._theme)
            head.draw_outline()
            for channel in self._channels:
                place = position(channel)
                if place:
                    colour = QColor(self._theme.side(channel.side))
                    at = head.point(*place)
                    painter.setPen(colour)
                    painter.setBrush(colour)
                    painter.drawEllipse(at, 3, 3)
                    if len(self._channels) <= _MAX_NAMES_ON_HEAD:
                        below = QRectF(at.x() - 40, at.y() + 4, 80, 16)
                        painter.drawText(below, Qt.AlignmentFlag.AlignCenter, channel.name)
