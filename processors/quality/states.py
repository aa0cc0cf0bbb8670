"""The states that a channel's signal can be in: good, or a named fault or artefact."""

from collections import Counter
from collections.abc import Iterable, Mapping
from enum import StrEnum

import numpy as np

from streamer.values import BoolArray, IntArray


class Quality(StrEnum):
    """The state of one channel's signal: good, or the fault or artefact that it shows."""

    GOOD = "good"
    FLAT = "flat"
    RAILED = "railed"
    MISSING = "missing"
    MAINS = "mains"
    MUSCLE = "muscle"
    MARKED_BAD = "marked bad"
    TEST_SIGNAL = "test signal"
    NO_CONTACT = "no contact"
    TONE = "tone"
    NO_REFERENCE = "no reference"
    BRIDGED = "bridged"
    AMPLIFIER_NOISE = "amplifier noise"
    RANDOM = "random"
    REPEATING = "repeating"
    POPPING = "popping"
    POP = "pop"
    EYES = "eyes"
    ECG = "ECG"

    @property
    def usable(self) -> bool:
        """Whether EEG can still be read from the channel."""
        return self is Quality.GOOD or self in ARTEFACTS


ARTEFACTS = (Quality.TONE, Quality.POP, Quality.MAINS, Quality.MUSCLE, Quality.EYES, Quality.ECG)
"""The artefacts that leave a channel usable. A channel that shows several is named by the first."""
STATES = tuple(Quality)
"""The channel states in a fixed order. Arrays of states hold indices into it."""
USABLE: BoolArray = np.array([state.usable for state in STATES])
"""Whether each of `STATES` is usable, as an array that state numbers can index."""
NOT_FROM_A_BRAIN = frozenset(
    {
        *(Quality.TEST_SIGNAL, Quality.NO_CONTACT, Quality.NO_REFERENCE, Quality.BRIDGED),
        *(Quality.AMPLIFIER_NOISE, Quality.RANDOM, Quality.REPEATING),
    }
)
"""The faults in which a signal arrives and may look alive, but is not this person's present EEG."""

_DEFAULT_REMEDY = "check the electrodes and the amplifier"
_REMEDIES = {
    Quality.TEST_SIGNAL: "switch the amplifier from its test signal to the electrodes",
    Quality.NO_CONTACT: "the electrodes have no contact, so check whether the cap is off",
    Quality.RAILED: "the amplifier is at its limit, so check the reference and the gain",
    Quality.NO_REFERENCE: "all channels share one large artefact, so check the reference electrode",
    Quality.BRIDGED: "all channels carry the same signal, so check for gel that has bridged them",
    Quality.AMPLIFIER_NOISE: (
        "only the amplifier's noise arrives, so check whether the cap is off or the electrodes are "
        "bridged"
    ),
    Quality.RANDOM: "the samples are random noise, so check the sender and its link",
    Quality.REPEATING: "the sender repeats the same samples, so restart it",
}


def first_state(tests: Mapping[Quality, BoolArray]) -> IntArray:
    """Give each channel the first state whose mask is true, or `GOOD`, as an index of `STATES`."""
    masks = list(tests.values())
    states = np.array([*map(STATES.index, tests), STATES.index(Quality.GOOD)])
    return np.asarray(states[np.array([*masks, np.ones(masks[0].shape, bool)]).argmax(axis=0)])


def unusable_among(states: Mapping[str, Quality]) -> list[str]:
    """List the names of the channels whose state is not usable."""
    return [name for name, state in states.items() if not state.usable]


def commonest_fault(states: Iterable[Quality]) -> Quality | None:
    """Return the unusable state that most channels are in, or None if all are usable."""
    faults = Counter(state for state in states if not state.usable)
    return max(faults, key=faults.__getitem__, default=None)


def remedy(fault: Quality | None) -> str:
    """Return advice on a fault, as a clause to follow a semicolon."""
    return _REMEDIES.get(fault or Quality.GOOD, _DEFAULT_REMEDY)
