"""A stored stream header, in the shape of a live one, so that the same rules read both."""

from copy import deepcopy
from xml.etree.ElementTree import Element, tostring

from streamer.lsl.discovery import StreamSummary


class Node:
    """What `streamer.lsl.description` uses of a `pylsl.XMLElement`."""

    def __init__(self, siblings: list[Element], index: int = 0) -> None:
        self._siblings, self._index = siblings, index

    def empty(self) -> bool:
        return self._index >= len(self._siblings)

    def child(self, tag: str) -> "Node":
        return Node([] if self.empty() else self._siblings[self._index].findall(tag))

    def next_sibling(self, tag: str) -> "Node":
        return Node(self._siblings, self._index + 1)

    def child_value(self, tag: str = ".") -> str:
        return "" if self.empty() else self._siblings[self._index].findtext(tag, "")


class StreamHeader:
    """What `streamer.lsl.description` uses of a `pylsl.StreamInfo`."""

    def __init__(self, info: Element) -> None:
        self._info = info
        if self.channel_count() < 1 or not self.nominal_srate() >= 0:
            raise ValueError
        value_format, host, source_id, uid = (
            info.findtext(tag, "") for tag in ("channel_format", "hostname", "source_id", "uid")
        )
        self.summary = StreamSummary(
            *(self.name(), self.type(), self.channel_count(), self.nominal_srate()),
            *(value_format, host, source_id, uid),
        )

    def at_rate(self, rate_hz: float) -> "StreamHeader":
        info = deepcopy(self._info)
        info.findall("nominal_srate")[0].text = str(rate_hz)
        return StreamHeader(info)

    def name(self) -> str:
        return self._info.findtext("name", "")

    def type(self) -> str:
        return self._info.findtext("type", "")

    def channel_count(self) -> int:
        return int(self._info.findtext("channel_count", ""))

    def nominal_srate(self) -> float:
        return float(self._info.findtext("nominal_srate", ""))

    def as_xml(self) -> bytes:
        return tostring(self._info)

    def desc(self) -> Node:
        return Node(self._info.findall("desc"))

    @property
    def holds_text(self) -> bool:
        return self.summary.format == "string"
