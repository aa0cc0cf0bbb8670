"""A window as a PNG."""

from PySide6.QtCore import QBuffer
from PySide6.QtWidgets import QWidget


def png_of(widget: QWidget) -> bytes:
    """As bytes, since Qt's own file writer does not say why it fails."""
    png = QBuffer()
    widget.grab().save(png, "PNG")
    return bytes(png.data().data())
