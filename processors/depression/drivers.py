"""The drivers of a depression score in plain words, with the electrodes that each is read at.

A result folder stores only a driver's name, and not its model, which may be a user's own or an
older one. So the wording is found from the name, as `feature_names` writes it.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from processors.depression.layouts import STAND_INS
from processors.depression.results import Driver
from streamer.wording import capital

DRIVERS_NOTE = (
    "Each line says how this EEG differs from the model's average person, and what that adds to "
    "the log-odds. A band stands out if it has more power than the bands beside it. Two electrodes "
    "are in step if their waves keep time with each other, which wavelet coherence measures."
)

_MORE = ("more", "less", "differently")
# Each row holds the pattern of a feature's name, its sentence, and the sentence's word for a value
# above the average, below it, or on an unknown side.
_WORDINGS = (
    (r"(?P<a>\w+) (?P<band>\S+ Hz) (wavelet )?peak", "{band} stands out {word} at {a}", _MORE),
    (
        r"(?P<a>\w+) (wavelet )?slope",
        "{word} at {a}",
        (
            "more fast activity (flatter slope)",
            "more slow activity (steeper slope)",
            "another balance of slow and fast",
        ),
    ),
    (
        r"(?P<band>.+) (?P<a>\w+)–(?P<b>\w+) coherence",
        "{a} and {b} are {word} in step in {band}",
        _MORE,
    ),
    (
        r"(?P<a>\w+) (?P<band>.+) share",
        "{band} has {word} share of the power at {a}",
        ("a larger", "a smaller", "another"),
    ),
    (
        r"(?P<a>[A-Z]\w*) entropy",
        "the power at {a} is spread {word} over the bands",
        ("more evenly", "less evenly", "differently"),
    ),
    (r"(?P<name>.*)", "the whole network's {name} is {word}", ("higher", "lower", "different")),
)


@dataclass(frozen=True)
class Explanation:
    """A driver in words."""

    text: str
    """The difference from the model's average, such as `10–13 Hz stands out less at O1`."""
    electrodes: tuple[str, ...]
    """The driver's electrode, the two that a coherence links, or none for the whole network."""
    push: float
    """The driver's contribution to the log-odds."""


def explain(driver: Driver, present: Collection[str | None] = ()) -> Explanation:
    """Put a driver into words.

    `present` holds the recording's electrodes, so that one which stood in for another is named.
    """
    match, sentence, words = next(
        (match, sentence, words)
        for pattern, sentence, words in _WORDINGS
        if (match := re.fullmatch(pattern, driver.name, re.DOTALL))
    )
    parts = match.groupdict()
    ends = [end for end in "ab" if end in parts]
    for end in ends:
        if parts[end] not in present and STAND_INS.get(parts[end], "") in present:
            parts[end] = STAND_INS[parts[end]]
    word = words[2 if driver.deviation is None else driver.deviation < 0]
    text = capital(sentence.format(word=word, **parts))
    return Explanation(text, tuple(parts[end] for end in ends), driver.push)
