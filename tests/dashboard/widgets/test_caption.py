from replay.scenarios import REST, SCENARIOS
from replay.simulator import SimulatedPatient, demo_patient
from streamer.values import Marker
from tests.support import noise, stream


def test_the_caption_stays_after_its_marker_has_left_the_page(bench):
    shown = bench().play(demo_patient("attenuation", 1).events(), 40)
    shown.play([Marker(39, "Eyes open")])
    assert shown.window.caption.isVisible()
    assert shown.window.caption.text == SCENARIOS["attenuation"].caption
    shown.context.frozen_end_s = 10.0
    assert shown.window.caption.text == REST.caption


def test_a_real_stream_has_no_caption(bench):
    shown = bench().play([*stream(noise(4, 3)), Marker(1, REST.caption)])
    assert not shown.window.caption.isVisible()


def test_a_simulation_without_explanations_has_no_caption(bench):
    assert not bench().play(SimulatedPatient().events(), 5).window.caption.isVisible()
