"""The banner of a review, whose alerts last from 30 to 34 s and from 90 to 94 s."""

import json

from tests.dashboard.bench import pixels, red_share
from tests.support import read_summary


def test_an_alarm_shows_only_as_far_as_the_page_on_which_it_ended(rig):
    def red_at(page_end_s):
        rig.context.end_page_at(page_end_s)
        is_red = red_share(pixels(rig.settle().window.patient_alarm)) > 0.7
        assert rig.window.alarm_buttons.acknowledge.isEnabled() == is_red
        return is_red

    assert [end_s for end_s in (25, 33, 43, 45, 80, 95, 120) if red_at(end_s)] == [33, 43, 95]


def test_an_alarm_keeps_its_own_length_when_the_next_alert_is_rejected(reviewing, home):
    summary = read_summary(home / "results")
    summary["seizures"][1]["onset_s"] = 81
    (home / "results/summary.json").write_text(json.dumps(summary), encoding="utf-8")
    rig = reviewing(home / "results").press("J", "J", "X")
    rig.context.choices.page_s = 60
    rig.context.end_page_at(93)
    assert rig.settle().window.patient_alarm.notice.detail.endswith("It lasted 4 s.")
