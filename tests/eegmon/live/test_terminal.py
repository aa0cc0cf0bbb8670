import io

import pytest
from rich.console import Console

from eegmon.live.terminal import TerminalView
from processors import alarm_kinds
from processors.protocol import Update
from processors.seizure.results import SeizureState
from replay.simulator import SimulatedPatient
from streamer.values import Chunk, Marker, Segment, Silence
from tests.support import describe, dispatcher_for


@pytest.fixture
def screen():
    """Shows events on a live view, and returns all that the terminal got."""

    def show(*events):
        console = Console(file=io.StringIO(), force_terminal=True, color_system=None, width=110)
        dispatcher = dispatcher_for([TerminalView(live=True, console=console)])
        for event in events:
            dispatcher.handle(event)
        dispatcher.close()
        return console.file.getvalue()

    return show


def patient_until(time_s):
    patient = SimulatedPatient()
    return Segment(0.0, patient.description), Chunk(0.0, patient.read(0, time_s))


def test_the_view_shows_the_alarm_the_origin_and_the_notice(screen):
    shown = screen(*patient_until(65))
    assert all(words in shown for words in ("SEIZURE", "SIMULATED", "19/19", "Research use only"))


def test_a_silent_stream_is_marked(screen):
    assert "NO SIGNAL" in screen(*patient_until(5), Silence(8))


def test_markup_and_escape_codes_are_shown_as_typed(screen):
    shown = screen(Segment(0, describe(["Cz"], name="[red]x[/]")), Marker(0, "[b]y\x1b[2J"))
    assert "[red]x[/]" in shown
    assert "[b]y\\x1b[2J" in shown


def test_status_stands_above_the_seizure_alarm(screen):
    conditions = (
        alarm_kinds.SEIZURE.condition("A seizure."),
        alarm_kinds.STATUS.condition("Too long."),
    )
    shown = screen(
        *patient_until(5), Update(5, "seizure", SeizureState(True, conditions=conditions))
    )
    assert shown.rindex("STATUS") < shown.rindex("SEIZURE")
