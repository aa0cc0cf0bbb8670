from processors.seizure.trigger import AlertSpan, Rule, Trigger

RULE = Rule(threshold=8, frames=3, release=5, quiet_frames=4)


def alerts(scores):
    trigger = Trigger(RULE)
    spans = [trigger.update(second, second + 1, score) for second, score in enumerate(scores)]
    return [span for span in spans if span and span.over]


def test_a_burst_shorter_than_the_rule_raises_nothing():
    assert alerts([9, 9, 6, 9, 9, None, 9, 0, 0, 0, 0, 0]) == []


def test_the_onset_is_dated_back_and_the_end_is_the_last_evidence():
    assert alerts([0, 6, 6, 9, 9, 9, 6, 0, 0, 0, 0]) == [AlertSpan(1, 6, 7, over=True)]


def test_a_short_lull_does_not_split_an_alert_but_a_long_one_does():
    burst, rest = [9, 9, 9], [0, 0, 0, 0]
    assert len(alerts([*burst, *rest[1:], *burst, *rest])) == 1
    assert len(alerts([*burst, *rest, *burst, *rest])) == 2
