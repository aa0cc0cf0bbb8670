"""Named sets of norms: the features of a site's healthy people, and the equipment they hold for.

Each set is one JSON file in the user's folder. It holds no name of a person or a file, and no date.
"""

import json
from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from processors.protocol import Layout
from processors.settings import FrozenSettings
from streamer.errors import EegmonError
from streamer.system import user_folder
from streamer.values import ChannelKind, Origin
from streamer.wording import count_of, listed

FORMAT = 1
PEOPLE_NEEDED = 10
"""The fewest healthy people in a set that can be used."""
LONGEST_NAME = 30
AUTO, OFF = "auto", "off"
"""The values of the `norms` setting that name no set."""

# Rounding the samples, as a recorder or another format does, moves a log variance less than this.
_SAME_OPENING = 0.005


class Equipment(FrozenSettings):
    """The recording equipment, as known from a stream's labels and rate and the filters used."""

    labels: tuple[str, ...]
    """The EEG channels' labels as the sender or the file wrote them, in alphabetical order."""
    rate_hz: int
    passband_hz: tuple[float, float]
    simulated: bool

    @classmethod
    def of(cls, layout: Layout) -> Self:
        """Describe the equipment behind a segment. A channel listed as bad is still part of it."""
        source = layout.source
        assert source is not None
        channels = (c for c in source.channels if c.kind in (ChannelKind.EEG, ChannelKind.BAD))
        return cls(
            labels=tuple(sorted(channel.label.casefold() for channel in channels)),
            rate_hz=round(source.rate_hz),
            passband_hz=layout.passband_hz,
            simulated=source.origin is Origin.SIMULATED,
        )

    def __str__(self) -> str:
        kind = "simulated channel" if self.simulated else "channel"
        return f"{count_of(len(self.labels), kind)} at {self.rate_hz} Hz"


class Conditions(FrozenSettings):
    """The recording conditions that must match for two people's features to be compared."""

    equipment: Equipment
    layout: str
    features_key: str
    """The `features_key` of the model."""

    def __str__(self) -> str:
        return f"{self.equipment}, {self.layout} layout"

    def difference(self, other: "Conditions") -> str | None:
        """Say how these conditions differ from those of a set, or return None if they do not."""
        mine, its = self.equipment, other.equipment
        if str(self) != str(other):
            return f"it has {self}, and the set has {other}"
        if self.features_key != other.features_key:
            return "it was measured with another recipe than the set"
        if mine.labels != its.labels:
            return "its channels are labelled otherwise than the set's"
        return None if mine == its else "it was read through other filters than the set"


class Person(FrozenSettings):
    """One person in a set of norms: their features, and a fingerprint of each recording."""

    features: tuple[float, ...] = Field(min_length=1)
    """The median of each feature over the person's clean windows."""
    openings: tuple[tuple[float, ...], ...]
    """The electrodes' log variances in the first window of each of the person's recordings.

    A recording is recognised by them, whether it comes live, as a file or as a result folder.
    """

    def shares_a_recording(self, other: "Person") -> bool:
        return any(
            len(mine) == len(theirs) and np.allclose(mine, theirs, rtol=0, atol=_SAME_OPENING)
            for mine in self.openings
            for theirs in other.openings
        )


class Measurement(FrozenSettings):
    """A scored person in the form that can be added to a set of norms."""

    conditions: Conditions
    person: Person


class NormSet(FrozenSettings):
    """A named set of healthy people, who were all recorded under the same conditions."""

    kind: Literal["norms"] = "norms"
    format: Literal[1] = 1
    name: str
    conditions: Conditions
    in_use: bool = False
    """Whether the set is applied whenever its conditions are seen."""
    people: tuple[Person, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _all_have_the_same_features(self) -> Self:
        if len({len(person.features) for person in self.people}) > 1:
            raise ValueError("the people have different features")
        return self

    def is_named(self, name: str) -> bool:
        """Whether the set has this name, in any letter case."""
        return self.name.casefold() == name.casefold()

    @property
    def needed(self) -> int:
        """The number of people that the set still lacks before it can be used."""
        return max(PEOPLE_NEEDED - len(self.people), 0)


def norms_folder() -> Path:
    return user_folder() / "norms"


def stored_sets() -> tuple[dict[Path, NormSet], list[str]]:
    """Read the user's sets by their files, with a sentence on each file that cannot be read."""
    sets, problems = {}, []
    for path in sorted(norms_folder().glob("[!.]*.json")):
        try:
            sets[path] = _parse(path.read_bytes())
        except OSError as error:
            problems.append(f"Cannot read {path}: {error.strerror}.")
        except EegmonError as error:
            problems.append(f"{path} {error}")
        except (ValueError, LookupError, TypeError, RecursionError):
            problems.append(f"{path} is damaged or is no set of norms; restore it, or delete it.")
    return sets, problems


@lru_cache(maxsize=32)
def _parse(content: bytes) -> NormSet:
    """Parse a set's file. The result is cached, because every score looks for its set anew."""
    document = json.loads(content)
    if document["format"] > FORMAT:
        raise EegmonError(f"has format {document['format']}, from a newer eegmon; upgrade it.")
    return NormSet.model_validate(document)


def sets_in_use() -> list[NormSet]:
    """List the sets that are applied whenever their conditions are seen."""
    sets, _ = stored_sets()
    return [norms for norms in sets.values() if norms.in_use and not norms.needed]


def named_set(name: str) -> NormSet:
    """Return the set of this name in any letter case, or raise `EegmonError` unless it is ready."""
    sets, problems = stored_sets()
    for norms in sets.values():
        if norms.is_named(name):
            if norms.needed:
                raise EegmonError(
                    f"The norms “{norms.name}” have {len(norms.people)} of the {PEOPLE_NEEDED} "
                    "healthy people that they need; add more in the window."
                )
            return norms
    choices = listed([f"“{n}”" for n in (*(norms.name for norms in sets.values()), AUTO, OFF)])
    raise EegmonError(
        " ".join([f"There are no norms named “{name}”; the choices are {choices}.", *problems])
    )
