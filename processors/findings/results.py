"""The findings' results: the background, the episodes, and their form in updates.jsonl."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias, get_args

from processors.protocol import Condition
from streamer.wording import capital, listed

HOP_S = 4.0
"""The time from one update to the next."""

Kind: TypeAlias = Literal[
    "suppression",
    "burst_suppression",
    "attenuation",
    "periodic_discharges",
    "rhythmic_delta",
    "slowing",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
"""The kinds of finding, in the order in which they are listed."""
DEFAULT_ALARMS: tuple[Kind, ...] = (
    *("suppression", "burst_suppression", "attenuation", "periodic_discharges"),
)
"""The kinds that raise an alarm unless it is switched off."""
FindingSide: TypeAlias = Literal["left", "right", "both"]
Continuity: TypeAlias = Literal[
    "continuous",
    "nearly continuous",
    "discontinuous",
    "burst attenuation",
    "burst suppression",
    "suppression",
]
Voltage: TypeAlias = Literal["high", "normal", "low", "suppressed"]
Symmetry: TypeAlias = Literal["symmetric", "mild asymmetry", "marked asymmetry"]

_PLACES = {"left": " on the left", "right": " on the right", "both": " on both sides", None: ""}


class Reason(StrEnum):
    """A reason why something is not judged. Its value is a sentence, and its name is stored."""

    NO_SIGNAL = "Too little of the signal is usable EEG."
    TOO_SHORT = "Too little EEG has been seen so far."
    WRONG_UNIT = (
        "The samples do not look like microvolts, so voltage and continuity are not judged."
    )
    NO_PAIRS = (
        "Symmetry and attenuation need a usable channel on each side, at places that mirror each "
        "other."
    )
    NO_SIDES = "The channels are not known to cover both sides, so a finding has no side."
    NO_POSTERIOR = "The posterior rhythm needs a usable occipital or parietal channel."
    NO_PEAK = "The posterior channels show no clear rhythm."
    SUPPRESSED = "The EEG is suppressed."
    EYES = (
        "These channels cannot tell slow waves from eye movements, so rhythmic delta is not "
        "judged, and periodic discharges only if they are sharp."
    )
    FEW_CHANNELS = (
        "With so few channels, a pattern between them is missed, and a faulty electrode may pass "
        "for one."
    )


@dataclass(frozen=True)
class Background:
    """The ongoing EEG, described in the terms that docs/methods-findings.md defines.

    In `Results`, each term is the run's commonest, and the posterior rhythm is the median.

    Attributes
    ----------
    continuity : str or None
        The term for the share of time that is suppressed or attenuated: `continuous`,
        `nearly continuous`, `discontinuous`, `burst attenuation`, `burst suppression` or
        `suppression`.
    voltage : str or None
        The term for the usual peak-to-peak voltage, or that of the bursts if there are any: `high`,
        `normal`, `low` or `suppressed`.
    symmetry : str or None
        The term for the difference in voltage between the sides: `symmetric`, `mild asymmetry` or
        `marked asymmetry`.
    lower_side : str or None
        The side with the lower voltage, `left` or `right`. Without an asymmetry it is None, and
        has no entry in `reasons`.
    dominant_band : str or None
        The band with the most power per octave: `delta`, `theta`, `alpha` or `beta`.
    posterior_rhythm_hz : float or None
        The frequency of the posterior dominant rhythm, to the nearest 0.5 Hz.
    reasons : mapping of str to str
        For each value that could not be judged and is None, its name and a sentence that says why.
    """

    continuity: Continuity | None = None
    voltage: Voltage | None = None
    symmetry: Symmetry | None = None
    lower_side: Literal["left", "right"] | None = None
    dominant_band: str | None = None
    posterior_rhythm_hz: float | None = None
    reasons: Mapping[str, Reason] = field(default_factory=dict)

    def row(self) -> dict[str, object]:
        """The background as JSON values. Each reason is stored by its name in lower case."""
        return vars(self) | {"reasons": {name: r.name.lower() for name, r in self.reasons.items()}}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """Rebuild a background from a mapping that holds the keys of `row`."""
        values: dict[str, Any] = {each.name: row.get(each.name) for each in fields(cls)}
        stored = (values.pop("reasons") or {}).items()
        return cls(**values, reasons={name: Reason[reason.upper()] for name, reason in stored})


@dataclass(frozen=True)
class Finding:
    """One episode of a pattern that docs/methods-findings.md defines.

    Its `kind` and `onset_s` never change, and so they identify it.

    Attributes
    ----------
    kind : str
        One of `suppression`, `burst_suppression`, `attenuation`, `periodic_discharges`,
        `rhythmic_delta` and `slowing`.
    onset_s : float
        The time at which the pattern began, dated back from when it was recognised.
    end_s : float or None
        The time at which the pattern was last seen. While the episode is under way, a live result
        has None here, and `Results` has the time of the last sample.
    side : str or None
        The side on which it has mostly been: `left`, `right` or `both`. For attenuation, this is
        the side with the lower voltage. It is None unless both sides had usable channels.
    channels : tuple of str
        The names of up to six leads that show it best, such as `F7-T7`, strongest first.
        Suppression and burst suppression are of the whole head, and have none.
    frequency_hz : float or None
        The median rate of periodic discharges or rhythmic delta, and None for the other kinds.
    """

    kind: Kind
    onset_s: float
    end_s: float | None
    side: FindingSide | None
    channels: tuple[str, ...]
    frequency_hz: float | None

    @property
    def title(self) -> str:
        """The kind and side in words, such as `Periodic discharges on the right`."""
        return capital(self.kind.replace("_", " ")) + _PLACES[self.side]

    def row(self) -> dict[str, object]:
        """The episode as JSON values, under the names of its fields."""
        return vars(self) | {"channels": list(self.channels)}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """Rebuild an episode from a mapping that holds the keys of `row`."""
        values: dict[str, Any] = {each.name: row[each.name] for each in fields(cls)}
        values["channels"] = tuple(values["channels"])
        return cls(**values)


class Balance(NamedTuple):
    """Signs in the spectrum that are no findings, but show that an EEG is not one of calm rest."""

    slow: bool = False
    """Whether the background is mostly delta and theta, without a posterior alpha rhythm."""
    fast: bool = False
    """Whether beta far outweighs theta and alpha."""
    heavy_delta: bool = False
    """Whether delta meets the rule for slowing, even if it may come from the eyes."""


@dataclass(frozen=True)
class Findings:
    """The findings processor's result every `HOP_S`: the background, and the episodes."""

    plotted: ClassVar[tuple[str, ...]] = ()

    background: Background
    """The background of the last 20 to 60 s."""
    episodes: tuple[Finding, ...] = ()
    """The episodes under way. One that has just ended appears once more, with its end."""
    unjudged: tuple[Kind, ...] = ()
    """The kinds that could not be looked for in the last `HOP_S`. Their absence means nothing."""
    limits: tuple[Reason, ...] = ()
    """The sentences that say what cannot be judged now, with these channels and this signal."""
    conditions: tuple[Condition, ...] = ()
    """The alarm conditions that hold now. They are not stored, since the alarm log has them."""
    alarms: tuple[Kind, ...] = DEFAULT_ALARMS
    """The kinds whose alarm is on. They are stored only if they differ from the default."""
    balance: Balance = field(default=Balance(), compare=False)
    """The balance of slow and fast activity in the last 20 s. It is not stored."""

    @property
    def alarms_off(self) -> tuple[Kind, ...]:
        """The kinds whose alarm is on by default, but has been switched off."""
        return tuple(kind for kind in DEFAULT_ALARMS if kind not in self.alarms)

    @property
    def watched(self) -> tuple[Kind, ...]:
        """The kinds that are being looked for, and would raise an alarm."""
        return tuple(kind for kind in self.alarms if kind not in self.unjudged)

    @property
    def under_way(self) -> tuple[Finding, ...]:
        """The episodes that have not ended."""
        return tuple(episode for episode in self.episodes if episode.end_s is None)

    def row(self) -> dict[str, object]:
        """The result as a line of updates.jsonl: the background's fields, and the rest if any."""
        rest = {
            "episodes": [episode.row() for episode in self.episodes],
            "unjudged": list(self.unjudged),
            "limits": [limit.name.lower() for limit in self.limits],
        }
        row = self.background.row() | {name: values for name, values in rest.items() if values}
        return row if self.alarms == DEFAULT_ALARMS else row | {"alarms": list(self.alarms)}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self | None:
        """Rebuild a result from its line of updates.jsonl; None if the line holds only a reason."""
        if "continuity" not in row:
            return None
        return cls(
            Background.from_row(row),
            tuple(map(Finding.from_row, row.get("episodes", ()))),
            tuple(row.get("unjudged", ())),
            tuple(Reason[name.upper()] for name in row.get("limits", ())),
            alarms=tuple(row.get("alarms", DEFAULT_ALARMS)),
        )


def describe(background: Background) -> str:
    """Describe a background in one sentence, which leaves out what could not be judged.

    For example: `The background is continuous, of normal voltage, symmetric and mostly alpha, with
    a posterior rhythm of 10 Hz.`
    """
    continuity, voltage, symmetry = background.continuity, background.voltage, background.symmetry
    parts = []
    if continuity == "suppression":
        parts.append("suppressed")
    elif continuity:
        parts.append(f"in {continuity}" if continuity.startswith("burst") else continuity)
    if voltage and continuity != "suppression":
        parts.append(f"of {voltage} voltage")
    if symmetry == "symmetric":
        parts.append("symmetric")
    elif symmetry:
        parts.append(f"{symmetry.split()[0]}ly lower on the {background.lower_side}")
    if background.dominant_band:
        parts.append(f"mostly {background.dominant_band}")
    if not parts:
        reason = background.reasons.get("continuity", Reason.NO_SIGNAL)
        return f"The background is not judged: {reason[0].lower()}{reason[1:]}"
    rhythm = ""
    if background.posterior_rhythm_hz:
        rhythm = f", with a posterior rhythm of {background.posterior_rhythm_hz:g} Hz"
    elif background.reasons.get("posterior_rhythm_hz") is Reason.NO_PEAK:
        rhythm = ", with no clear posterior rhythm"
    return f"The background is {listed(parts)}{rhythm}."
