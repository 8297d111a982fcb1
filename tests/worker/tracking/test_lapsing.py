"""Tornado notices and heatstroke alerts, on synthetic telegrams."""

import pytest

from tests.handlers.test_hazards import swapped
from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, heading, minute, rain
from tests.support.tracking import CANCELLATION, CORRECTION, sent, told
from worker.simulator import hazards

WEST = "140020", "西部"
TYPES = "VPHW50", "VPHW51"
EVENING, MIDNIGHT, MORNING = 8 * 60, 15 * 60, 20 * 60


def notice(number, regions=None, *, sighted=(), unaffected=(ODAWARA,), **fields):
    """Both types of one notice."""
    head, regions = heading(number, **fields), regions or {EAST: [KAWASAKI]}
    return [
        hazards.tornado(code, head, regions, unaffected=unaffected, sighted=sighted)
        for code in TYPES
    ]


def alert(number, text="暑い", **fields):
    fields = {"target_at": minute(MIDNIGHT), "event_id": "JPTF260001"} | fields
    return hazards.heat(heading(number, **fields), text)


@pytest.mark.parametrize("order", [1, -1])
def test_a_notice_is_told_once_and_lapses(tracker, order):
    (event,) = tracker.events(*notice(0)[::order])
    assert (told(event), event["area"]["code"]) == ("tornado issued none>advisory", KAWASAKI[0])
    assert event["detail"]["valid_until"] == minute(70).isoformat()
    assert tracker.says(*notice(60)[::order]) == ["tornado updated advisory>advisory"]
    tracker.events(rain(129, None))
    assert tracker.state() == {(KAWASAKI[0], "tornado"): "advisory"}
    tracker.events(rain(130, None))
    assert tracker.state() == {}
    assert tracker.says(*notice(140), *notice(0)) == ["tornado issued none>advisory"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_sighting_is_a_warning_that_the_other_type_does_not_lower(tracker, order):
    tracker.events(*notice(0, sighted=[EAST])[::order])
    assert tracker.state() == {(KAWASAKI[0], "tornado"): "warning"}
    assert tracker.says(*notice(30, sighted=[EAST])[::order]) == ["tornado updated warning>warning"]
    assert tracker.says(*notice(90)[::order]) == ["tornado downgraded warning>advisory"]


def test_a_sighting_in_one_of_several_regions_is_told_for_that_region(tracker):
    tracker.events(*notice(0, {EAST: [KAWASAKI], WEST: [ODAWARA]}, sighted=[WEST], unaffected=()))
    assert {area: severity for (area, _), severity in tracker.state().items()} == {
        KAWASAKI[0]: "advisory",
        ODAWARA[0]: "advisory",
        WEST[0]: "warning",
    }


def test_only_a_sound_correction_of_its_own_series_withdraws_a_city(tracker):
    tracker.events(*notice(0))
    elsewhere = {"regions": {EAST: [NORTH]}, "unaffected": [KAWASAKI, ODAWARA]}
    tracker.events(*notice(5, **elsewhere))
    tracker.events(*notice(6, **elsewhere, info_type=CORRECTION, region="伊豆諸島"))
    correction = notice(7, **elsewhere, info_type=CORRECTION)[1]
    tracker.events(swapped(correction, ODAWARA[0], "?"), damaged=True)
    assert (KAWASAKI[0], "tornado") in tracker.state()
    assert "tornado retracted advisory>none" in tracker.says(correction)
    assert (KAWASAKI[0], "tornado") not in tracker.state()


@pytest.mark.parametrize("order", [1, -1])
def test_a_heat_alert_is_told_once_for_its_day(tracker, order):
    pair = alert(EVENING, serial="1"), alert(MORNING, "今日は暑い", target_at=minute(MORNING))
    (event,) = tracker.events(*pair[::order])
    assert (told(event), event["area"]["code"]) == ("heatstroke issued none>advisory", "140000")
    assert event["detail"]["valid_until"] == "2026-09-03T00:00:00+09:00"
    next_day = alert(EVENING + 1440, target_at=minute(MIDNIGHT + 1440))
    assert tracker.says(next_day) == ["heatstroke issued none>advisory"]
    tracker.events(rain(MIDNIGHT + 1440, None))
    assert len(tracker.in_force()) == 1


def test_a_heat_alert_is_corrected_and_cancelled_even_before_its_report_time(tracker):
    tracker.events(alert(EVENING, sent_at=sent(EVENING - 15)))
    correction = alert(EVENING, "訂正", info_type=CORRECTION, sent_at=sent(EVENING - 10))
    cancellation = alert(EVENING - 5, info_type=CANCELLATION, target_at=None)
    assert tracker.says(correction, cancellation, correction) == [
        "heatstroke updated advisory>advisory",
        "heatstroke retracted advisory>none",
    ]


def test_a_heat_alert_for_an_unknown_area_is_still_told(tracker):
    events = tracker.events(alert(EVENING, region="甲地方"), alert(EVENING, region="乙地方"))
    assert [event["area"]["name"] for event in events] == ["甲地方", "乙地方"]


def test_drills_are_apart(tracker):
    tracker.events(rain(0, None), *notice(0, status="訓練"), alert(0, status="訓練"))
    assert (len(tracker.in_force(drills=True)), tracker.state()) == (2, {})
    assert len(tracker.events(*notice(0), alert(0))) == 2
