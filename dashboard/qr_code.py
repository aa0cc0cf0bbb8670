"""The dialog that shows the address of the page in a browser, as a QR code and as text."""

from io import BytesIO
from urllib.parse import urlsplit

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QPixmap
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLineEdit, QVBoxLayout, QWidget

from dashboard.menu_entry import MenuEntry
from dashboard.widgets.buttons import in_line, label, paragraph

_TITLE = "Page for a phone"
_MODULE_PX = 8
_SHARED = "Scan this with the phone's camera. Whoever has the address can watch."
_LOCAL = "This address works only on this computer. For a phone, start eegmon with --network."


def menu_entry(address: str) -> MenuEntry:
    """The line of a monitor's menu that shows the address."""
    return MenuEntry("View", f"{_TITLE}…", lambda window, _: show_address(window, address))


def show_address(window: QWidget, address: str) -> None:
    """Show the dialog, without blocking the window."""
    for shown in window.findChildren(AddressDialog):
        shown.reject()
    AddressDialog(window, address).show()


class AddressDialog(QDialog):
    """Shows an address as a QR code, above a line from which it can be copied."""

    def __init__(self, window: QWidget, address: str) -> None:
        super().__init__(window)
        self.setWindowTitle(_TITLE)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.code = label()
        self.code.setPixmap(_qr_code(address))
        self.code.setAlignment(Qt.AlignmentFlag.AlignCenter)
        local = urlsplit(address).hostname in ("127.0.0.1", "localhost")
        self.advice = paragraph(_LOCAL if local else _SHARED)
        self.line = QLineEdit(address, readOnly=True)
        self.line.setCursorPosition(0)
        self.line.setMinimumWidth(440)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        copy = buttons.addButton("Copy the address", QDialogButtonBox.ButtonRole.ActionRole)
        copy.clicked.connect(lambda: QGuiApplication.clipboard().setText(address))
        parts = (self.code, self.advice, self.line, buttons)
        in_line(QVBoxLayout(self), *parts, margins=(20, 20, 20, 16), spacing=12)


def _qr_code(text: str) -> QPixmap:
    """Draw a QR code, black on white in either theme: not every camera reads the reverse."""
    import segno

    png = BytesIO()
    segno.make_qr(text).save(png, kind="png", scale=_MODULE_PX)
    picture = QPixmap()
    picture.loadFromData(png.getvalue())
    return picture
