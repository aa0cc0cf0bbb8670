"""The reference of the Python API, from the numpy-style docstrings of the public names.

A class's public members are those that its `Attributes` and `Methods` sections list. An attribute
that is listed without a description is a property, and has that property's docstring.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import griffe

import eegmon
from eegmon.results.reading import DepressionSummary
from processors.chains.chain import Chain, Chains
from processors.chains.results import Area, Areas, ExtremaChains
from processors.connectivity.results import Connectivity, PairMap
from processors.engine.alarms import Alarm, AlarmEvent
from processors.findings.results import Background, Finding
from processors.mvar.fit import MvarFit
from processors.mvar.results import BandMeasures, FitQuality
from processors.seizure.results import Seizure
from processors.wavelets.coefficients import Coefficients
from replay.seizures.spans import Span
from streamer.values import Channel, Gap, Marker

# The public names in the order of the page, each with the classes of the objects that it gives.
NAMES: dict[str, tuple[type, ...]] = {
    "analyze": (),
    "Results": (
        *(Seizure, Span, Background, Finding, DepressionSummary),
        *(Gap, Marker, AlarmEvent, Alarm),
    ),
    "Settings": (),
    "Monitor": (),
    "Update": (),
    "cwt": (Coefficients,),
    "connectivity": (Connectivity, PairMap),
    "fit_mvar": (MvarFit, FitQuality, BandMeasures),
    "extrema_chains": (ExtremaChains, Chains, Chain, Areas, Area),
    "Processor": (),
    "Layout": (Channel,),
    "Needs": (),
    "Window": (),
    "Condition": (),
    "CannotRun": (),
    "EegmonError": (),
}
_ANCHORS = {name: name.lower() for name in NAMES} | {
    kind.__name__: f"{kind.__name__.lower()}-objects" for kinds in NAMES.values() for kind in kinds
}
_WIDTH = 100


def page() -> str:
    """Return the Markdown of docs/python.md."""
    opening, *topics = sections(eegmon)
    blocks = ["# Python API", opening.value, _contents()]
    for name, returned in NAMES.items():
        blocks += [f"## {name}", *_entry(getattr(eegmon, name), f"eegmon.{name}", "###")]
        for kind in returned:
            blocks += [f"### {kind.__name__} objects", *_entry(kind, kind.__name__, "####")]
    for topic in topics:
        blocks += [f"## {topic.title}", topic.value.description]
    return "\n\n".join(blocks) + "\n"


def sections(subject: object) -> list[Any]:
    """Parse an object's docstring into its sections."""
    return griffe.parse_numpy(griffe.Docstring(inspect.getdoc(subject) or ""), warnings=False)


def listed(subject: object, kind: str) -> list[str]:
    """The names that a docstring lists as its `parameters`, `attributes` or `functions`."""
    return [item.name for each in sections(subject) if each.kind == kind for item in each.value]


def parameters(subject: Any) -> list[inspect.Parameter]:
    """The parameters of a function, a method or a class, without `self`."""
    signature = inspect.signature(subject.__init__ if inspect.isclass(subject) else subject)
    return [each for each in signature.parameters.values() if each.name != "self"]


def _contents() -> str:
    rows = (f"| {_linked(name)} | {_first_line(getattr(eegmon, name))} |" for name in NAMES)
    return "\n".join(["| Name | Purpose |", "|---|---|", *rows])


def _first_line(subject: object) -> str:
    return str(subject.__doc__).partition("\n")[0]


def _entry(subject: Any, name: str, method_heading: str) -> Iterator[str]:
    """Yield the blocks that describe a function, or a class and then its methods."""
    if not inspect.isclass(subject) or listed(subject, "parameters"):
        yield f"```python\n{_call(name, subject)}\n```"
    for section in sections(subject):
        if section.kind == "text":
            yield section.value
        elif section.kind == "admonition":
            yield from (f"**{section.title}**", section.value.description)
        elif section.kind == "examples":
            yield "**Examples**"
            for kind, text in section.value:
                yield text if kind == "text" else f"```pycon\n{text}\n```"
        elif section.kind != "functions":
            yield f"**{section.kind.value.capitalize()}**"
            yield "\n".join(_item(item, subject) for item in section.value)
    for method in listed(subject, "functions"):
        path = f"{subject.__name__}.{method}"
        yield f"{method_heading} {path}"
        yield from _entry(getattr(subject, method), path, method_heading)


def _call(name: str, subject: Any) -> str:
    """Spell a signature without its annotations, which name internal types."""
    words = []
    for each in parameters(subject):
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        word = str(each.replace(annotation=each.empty)).replace("'", '"')
        words.append(f"{each.name}=..." if isinstance(each.default, Mapping) else word)
    call = f"{name}({', '.join(words)})"
    return textwrap.fill(call, _WIDTH, subsequent_indent=" " * (len(name) + 1))


def _item(item: Any, owner: Any) -> str:
    """Format a parameter, an attribute, a returned value or an error as an item of a list."""
    name, kind = getattr(item, "name", ""), _linked(item.annotation or "")
    head = f"`{name}` ({kind})" if name and kind else kind or f"`{name}`"
    text = item.description or str(inspect.getdoc(getattr(owner, name))).replace("\n\n", "\n")
    return f"- {head}:\n" + textwrap.indent(text.strip(), "  ")


def _linked(text: str) -> str:
    """Turn each name that this page describes into a link."""
    names = "|".join(_ANCHORS)
    return re.sub(rf"\b({names})\b", lambda name: f"[{name[0]}](#{_ANCHORS[name[0]]})", text)
