from dataclasses import replace

import pytest

from dashboard.state.feed import Feed
from dashboard.state.readouts import readouts
from processors.depression.results import CAVEAT, DepressionScore
from processors.engine.run_state import RunStatus
from processors.protocol import Update
from processors.seizure.results import SeizureState
from tests.support import noise, stream


def tiles(now_s, *updates):
    feed = Feed(clock=lambda: 0)
    segment, *_ = stream(noise(2, 1))
    for event in (segment, RunStatus(time_s=now_s, processors=("depression",)), *updates):
        feed.handle(event)
    return {readout.title: readout for readout in readouts(feed)}


@pytest.mark.parametrize(
    ("now_s", "words"),
    [(60, "60 % of the 1 min so far"), (1800, "2 % of the 30 min"), (7200, "1 % of the last hour")],
)
def test_the_burden_names_the_span_that_was_seen(now_s, words):
    state = SeizureState(True, None, None, None, None, 5.0, {}, burden_1h=36 / 3600)
    tile = tiles(now_s, Update(now_s, "seizure", state))["Seizure burden, 5 min"]
    assert tile.detail.startswith(words)


def test_a_calibrated_score_says_where_the_person_lies_among_the_sites_healthy_people():
    score = DepressionScore(0.42, (0.3, 0.5), 2, 0)
    score = replace(score, calibrated=True, controls=15, controls_below=12)
    tile = tiles(40, Update(40, "depression", score))["Depression score"]
    assert tile.detail == f"Above 12 of this site's 15 healthy people. {CAVEAT}"


def test_the_name_of_the_norms_stands_beside_the_score():
    score = DepressionScore(0.42, (0.3, 0.5), 2, 0, calibrated=True, controls=15, controls_below=12)
    tile = tiles(40, Update(40, "depression", replace(score, norms="EEG Lab")))["Depression score"]
    assert (tile.level, tile.share) == ("normal", 0.42)
    assert tile.detail == f"Above 12 of 15 in the norms “EEG Lab”. {CAVEAT}"


def test_a_score_without_norms_is_grey_and_offers_them():
    score = DepressionScore(0.83, (0.8, 0.9), 2, 0, layout="cyton")
    tile = tiles(40, Update(40, "depression", score))["Depression score"]
    assert (tile.level, tile.share) == ("absent", None)
    assert tile.detail == f"Not yet comparable with anyone: set up norms. {CAVEAT}"


def test_the_wait_for_the_first_score_is_counted_down():
    assert "12 s so far" in tiles(12)["Depression score"].detail
    waiting = DepressionScore(None, None, 1, 0, "Too few.", layout="cyton", awaited_s=20)
    tile = tiles(30, Update(20, "depression", waiting))["Depression score"]
    assert (tile.value, tile.share) == ("10 s", 0.75)
    assert "first score" in tile.detail
