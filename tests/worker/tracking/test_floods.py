"""River floods, and VPWW54's copy of them, on synthetic telegrams."""

from contextlib import closing

import msgspec
import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handlers.events import decode_event
from tests.handlers.test_hazards import as_json, swapped
from tests.support.events import backlog_of
from tests.support.synthetic import KAWASAKI, NORTH, ODAWARA, SOUTH, heading, rain
from tests.support.tracking import CANCELLATION, CORRECTION, Tracker, sent, told
from tests.worker.tracking.test_order import assert_events_tell_the_state
from worker.messages.timelines import timelines_in
from worker.simulator import compose, hazards
from worker.simulator.compose import Kind

EAST_RIVER, WEST_RIVER = ("830399000100", "東川"), ("830399000200", "西川")
YOKOHAMA, PREFECTURE = ("1410000", "横浜市"), "140000"
DAY = 24 * 60


def river(number, code, cities=(KAWASAKI,), section=EAST_RIVER, **fields):
    own = {key: fields.pop(key) for key in ("breach", "is_full") if key in fields}
    return hazards.river(heading(number, **fields), section, code, cities, **own)


def copy(number, code, cities=(KAWASAKI,), line="なし", calm=()):
    kinds = dict.fromkeys(cities, (Kind(code),) if code else ()) | dict.fromkeys(calm, ())
    notice = f"［危険警報・氾濫特別警報の発表状況］\n{line}"
    return compose.warning(
        "VPWW54", heading(number, notice=notice, sent_at=sent(number, 50)), kinds
    )


def typed(event):
    return decode_event(orjson.dumps(event))


def moves(events):
    return [(event["area"]["code"], told(event).removeprefix("flood ")) for event in events]


def names(event, field="rivers"):
    return [one["name"] for one in event["detail"].get(field, ())]


def test_a_flood_is_told_at_each_change_of_level(tracker):
    codes = "20", "30", "40", "41", "51", "22", "21", "10"
    assert tracker.says(*(river(n * 20, code) for n, code in enumerate(codes))) == [
        "flood issued none>advisory",
        "flood upgraded advisory>warning",
        "flood upgraded warning>urgent",
        "flood upgraded urgent>emergency",
        "flood downgraded emergency>advisory",
        "flood cleared advisory>none",
    ]
    assert [event["alert_level"] for event in tracker.history] == [2, 3, 4, 5, 2, None]
    assert names(tracker.history[-1], "ended_rivers") == ["東川"]
    assert tracker.state() == {}


def test_a_flood_that_began_unheard_is_ongoing_and_a_lone_lift_is_silent(tracker):
    assert tracker.says(river(0, "10", section=WEST_RIVER)) == []
    assert tracker.says(river(0, "41")) == ["flood ongoing urgent>urgent"]


def test_a_city_on_two_rivers_is_not_cleared_by_one(tracker):
    tracker.events(river(0, "40"))
    (rise,) = tracker.events(river(10, "30", section=WEST_RIVER))
    assert (told(rise), names(rise)) == ("flood updated urgent>urgent", ["東川", "西川"])
    assert (typed(rise).is_escalation, rise["detail"]["escalated_by"]) == (True, ["西川"])
    (fall,) = tracker.events(river(20, "22", section=WEST_RIVER))
    assert (fall["change"], typed(fall).is_escalation) == ("updated", False)
    (lift,) = tracker.events(river(30, "10"))
    assert (told(lift), names(lift)) == ("flood downgraded urgent>advisory", ["西川"])


def test_a_breach_calls_for_attention_and_its_shorter_list_lifts_nothing(tracker):
    tracker.events(river(0, "51", [KAWASAKI, ODAWARA]))
    events = tracker.events(river(10, "51", [ODAWARA], breach="左岸", is_full=False))
    assert [typed(event).is_escalation for event in events] == [True, True]
    assert [e["detail"]["rivers"][0].get("districts") for e in events] == [None, ["模擬地区"]]
    assert tracker.events(river(20, "51", [KAWASAKI, ODAWARA], breach="左岸")) == []
    second, _ = tracker.events(river(30, "51", breach="左岸、右岸"))
    assert typed(second).is_escalation
    assert second["detail"]["rivers"][0]["breach_place"] == "左岸、右岸"


def test_a_prefecture_stands_in_until_a_full_list_comes(tracker):
    assert moves(tracker.events(river(0, "30", []))) == [(PREFECTURE, "issued none>warning")]
    events = tracker.events(river(10, "31"))
    assert moves(events) == [
        (PREFECTURE, "cleared warning>none"),
        (KAWASAKI[0], "ongoing warning>warning"),
    ]
    assert events[0]["detail"]["replaced_by"] == "レベル３氾濫警報"
    assert moves(tracker.events(river(20, "10", []))) == [(KAWASAKI[0], "cleared warning>none")]


def test_a_later_copy_lifts_a_stand_in(tracker):
    tracker.events(river(0, "30", []))
    assert moves(tracker.events(copy(60, None))) == [(PREFECTURE, "cleared warning>none")]


def test_json_with_an_empty_body_reaches_the_bureaus_prefectures_until_its_twin_comes(tracker):
    kind = {"code": "30", "name": "レベル３氾濫警報"}
    target = {"code": EAST_RIVER[0], "name": EAST_RIVER[1], "kind": kind}
    tracker.events(as_json("weather-river-flood", "指定河川洪水予報", {"target": target}))
    assert (PREFECTURE, "flood") in tracker.state()
    assert all(event["detail"]["replaced_by"] for event in tracker.events(river(0, "30", [])))
    assert tracker.state() == {(PREFECTURE, "flood"): "warning"}


def test_a_split_city_is_told_in_its_parts(tracker):
    tracker.events(rain(0, None, (NORTH, SOUTH)))
    events = tracker.events(river(10, "40", [YOKOHAMA]))
    assert [tuple(event["area"].values()) for event in events] == [NORTH, SOUTH]
    assert events[0]["detail"]["city_parts"] == [NORTH[0], SOUTH[0]]
    assert tracker.events(copy(30, "04", [NORTH], calm=[SOUTH])) == []


def test_a_whole_city_gives_way_to_its_parts(tracker):
    tracker.events(river(0, "40", [YOKOHAMA]))
    events = tracker.events(copy(0, "04", [NORTH, SOUTH]))
    assert [event["change"] for event in events] == ["cleared", "ongoing", "ongoing"]
    assert events[0]["detail"]["replaced_by"]
    assert tracker.state() == {(NORTH[0], "flood"): "urgent", (SOUTH[0], "flood"): "urgent"}


@pytest.mark.parametrize("order", [1, -1])
def test_a_river_and_its_copy_are_told_once(tracker, order):
    steps = ("20", "18"), ("30", "04"), ("22", "18"), ("10", None)
    for number, (own, copied) in enumerate(steps):
        pair = river(number * 30, own, serial=str(number + 1)), copy(number * 30, copied)
        assert len(tracker.events(*pair[::order])) == 1
    assert tracker.state() == {}


def test_the_copy_never_lowers_level_four_but_repairs_a_missed_lift(tracker):
    tracker.events(river(0, "40"))
    assert tracker.says(copy(60, "04")) == []
    assert tracker.says(copy(120, None)) == ["flood cleared urgent>none"]
    assert tracker.says(copy(180, "04")) == ["flood issued none>warning"]


def test_a_copy_from_before_a_river_telegram_was_sent_lifts_nothing(tracker):
    tracker.events(river(0, "40", sent_at=sent(20)))
    assert tracker.says(copy(19, None)) == []


def test_the_copy_does_not_lift_a_place_that_only_a_breach_lists(tracker):
    tracker.events(river(0, "40"), river(10, "51", [ODAWARA], breach="左岸", is_full=False))
    assert tracker.says(copy(60, "04", calm=[ODAWARA])) == []


def test_the_copy_speaks_for_a_river_that_was_missed(tracker):
    tracker.events(river(0, "20", serial="1"))
    assert tracker.says(copy(30, "04")) == ["flood upgraded advisory>warning"]
    assert "flood cleared warning>none" not in tracker.says(river(60, "10", serial="2"))
    assert tracker.state() == {(KAWASAKI[0], "flood"): "warning"}


def test_a_silent_section_is_given_up_after_three_days(tracker):
    tracker.events(river(0, "40"), copy(DAY, "04"))
    assert tracker.says(rain(4 * DAY - 1, None)) == []
    (event,) = tracker.events(rain(4 * DAY + 1, None))
    assert (told(event), event["detail"]["lapsed"]) == ("flood cleared urgent>none", True)
    assert tracker.says(river(5 * DAY, "41")) == ["flood issued none>urgent"]


def test_a_notice_is_passed_on_at_its_own_level(tracker):
    line = "〈レベル５氾濫特別警報〉東川"
    tracker.events(copy(0, "04"))
    (event,) = tracker.events(copy(60, "04", line=f"{line}＊", calm=[ODAWARA]))
    assert event["detail"]["notices"][0]["text"] == f"{line}＊"
    assert (event["severity"], typed(event).reach, typed(event).is_escalation) == (
        "warning",
        5,
        True,
    )
    assert tracker.events(copy(70, "04", line=line)) == []
    (end,) = tracker.events(copy(80, "04"))
    assert (typed(end).reach, typed(end).is_escalation) == (5, False)


def test_a_notice_of_a_river_in_hand_tells_nobody(tracker):
    tracker.events(copy(0, "04", [KAWASAKI, ODAWARA]), river(60, "51"))
    line = "〈レベル５氾濫特別警報〉東川"
    assert tracker.events(copy(60, "04", [KAWASAKI, ODAWARA], line)) == []


def test_a_notice_passes_over_a_town_that_is_known_to_be_off_its_river(tracker):
    tracker.events(river(0, "30"), river(0, "30", [ODAWARA], WEST_RIVER))
    events = tracker.events(copy(60, "04", [KAWASAKI, ODAWARA], "〈レベル５氾濫特別警報〉東川"))
    assert moves(events) == [(KAWASAKI[0], "updated warning>warning")]


@pytest.mark.parametrize(("copies", "is_sure"), [((), False), ((copy(1, "04"),), True)])
def test_only_a_copy_that_showed_the_flood_gives_an_all_clear(tracker, copies, is_sure):
    tracker.events(river(0, "51"), *copies)
    (end,) = tracker.events(copy(7, None))
    assert end["detail"].get("lapsed", False) != is_sure


def test_what_is_in_force_has_the_newest_river_without_an_event(tracker):
    tracker.events(copy(0, "04"))
    for number, headline in ((0, "一報"), (20, "続報")):
        assert tracker.events(river(number, "31" if number else "30", headline=headline)) == []
        (shown,) = tracker.in_force()
        assert (shown["name"], names(shown)) == ("レベル３氾濫警報", ["東川"])
        assert shown["detail"]["rivers"][0]["headline"] == headline


@pytest.mark.parametrize(("breach", "mentions"), [(None, False), ("左岸", True)])
def test_a_level_that_the_notice_told_calls_for_attention_once(breach, mentions):
    notice = copy(0, "04", line="〈レベル５氾濫特別警報〉東川")
    (timeline,) = timelines_in(backlog_of(river(0, "51", breach=breach), after=[notice]), 0)
    assert timeline.calls_for_attention(3) == mentions


def test_a_damaged_copy_lifts_nothing(tracker):
    tracker.events(river(0, "40"))
    assert tracker.says(swapped(copy(60, "04"), "<Code>04</Code>", ""), damaged=True) == []


def test_a_correction_tells_new_words_and_an_ordinary_telegram_does_not(tracker):
    tracker.events(river(0, "40"))
    assert tracker.says(river(10, "41", headline="続く")) == []
    correction = river(10, "41", headline="訂正", info_type=CORRECTION, sent_at=sent(15))
    assert tracker.says(correction) == ["flood updated urgent>urgent"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_cancellation_brings_back_the_telegram_before(tracker, order):
    cancellation = river(20, "40", [], serial="2", info_type=CANCELLATION)
    tracker.events(
        river(0, "30", serial="1"), *[river(10, "40", serial="2"), cancellation][::order]
    )
    assert tracker.state() == {(KAWASAKI[0], "flood"): "warning"}
    tracker.events(river(30, "30", [], serial="1", info_type=CANCELLATION))
    assert tracker.state() == {}


def test_drills_are_apart(tracker):
    tracker.events(river(0, "30"), river(10, "51", status="訓練"), river(20, "10", status="訓練"))
    assert tracker.state() == {(KAWASAKI[0], "flood"): "warning"}
    assert [event["drill"] for event in tracker.history] == [False, True, True]


def test_a_flood_in_a_record_of_the_first_release_is_carried_on(tracker):
    tracker.events(copy(0, "04"))
    with tracker.store.session(write=True) as db:
        for key, value in db.execute("SELECT key, value FROM records"):
            statements, announced, listed_by = msgspec.msgpack.decode(value)[:3]
            for states in (announced, *(statement[4] for statement in statements.values())):
                states.update({hazard: state[:8] for hazard, state in states.items()})
            short = msgspec.msgpack.encode([statements, announced, listed_by])
            db.execute("UPDATE records SET value = ? WHERE key = ?", short, key)
    assert tracker.says(river(0, "30"), river(60, "10")) == ["flood cleared warning>none"]
    assert tracker.state() == {}


CITIES = {EAST_RIVER: (KAWASAKI, YOKOHAMA), WEST_RIVER: (KAWASAKI, ODAWARA)}
AREAS = {KAWASAKI: KAWASAKI, ODAWARA: ODAWARA, NORTH: YOKOHAMA, SOUTH: YOKOHAMA}
SEVERITY = {2: "advisory", 3: "warning", 4: "urgent", 5: "emergency"}


def kind_code(was, level):
    if level in (0, 5):
        return "51" if level else "10"
    return f"{level}0" if level > was else "22" if level == 2 < was else f"{level}1"


def telegrams_of(steps):
    """A river telegram and its copy for each step, and the floods in force after the last."""
    levels, serials, pairs, number = dict.fromkeys(CITIES, 0), dict.fromkeys(CITIES, 0), [], 0
    worst = {}
    for section, level, minutes in steps:
        if not (level or levels[section]):
            continue
        number += minutes
        serials[section] = serials[section] + 1 if levels[section] else 1
        code, levels[section] = kind_code(levels[section], level), level
        own = river(number, code, CITIES[section], section, serial=str(serials[section]))
        worst = {a: max(levels[s] for s in CITIES if AREAS[a] in CITIES[s]) for a in AREAS}
        kinds = {a: [Kind("04" if n > 2 else "18")] if n else [] for a, n in worst.items()}
        lines = [
            f"〈レベル{'４氾濫危険' if n == 4 else '５氾濫特別'}警報〉{s[1]}"
            for s, n in levels.items()
            if n > 3
        ]
        head = heading(number, sent_at=sent(number, 50), notice="\n".join(lines))
        pairs.append((own, compose.warning("VPWW54", head, kinds)))
    return pairs, {(area[0], "flood"): SEVERITY[n] for area, n in worst.items() if n}


floods = st.lists(
    st.tuples(st.sampled_from(list(CITIES)), st.sampled_from((0, 2, 3, 4, 5)), st.integers(1, 40)),
    min_size=1,
    max_size=14,
)


@given(floods, st.randoms(use_true_random=True))
def test_any_order_with_repeats_ends_in_the_true_state(steps, random):
    pairs, state = telegrams_of(steps)
    telegrams = [raw for pair in pairs for raw in pair] * 2
    random.shuffle(telegrams)
    with closing(Tracker()) as tracker:
        tracker.events(*telegrams)
        assert tracker.state() == state
        assert_events_tell_the_state(tracker)
        assert tracker.events(*telegrams) == []


@given(st.lists(st.sampled_from((2, 3, 4, 5)), min_size=1, max_size=6), st.randoms())
def test_one_flood_is_told_once_in_any_order(levels, random):
    pairs, _ = telegrams_of([(WEST_RIVER, level, 20) for level in (*levels, 0)])
    telegrams = [raw for pair in pairs for raw in pair] * 2
    random.shuffle(telegrams)
    with closing(Tracker()) as tracker:
        events = [e for e in tracker.events(*telegrams) if e["area"]["code"] == ODAWARA[0]]
        assert sum(event["change"] in ("issued", "ongoing") for event in events) <= 1
        assert sum(event["change"] == "cleared" for event in events) <= 1
        assert tracker.state() == {}


@given(floods)
def test_copies_that_follow_their_rivers_add_nothing(steps):
    with closing(Tracker()) as tracker:
        tracker.events(rain(0, None, (NORTH, SOUTH)))
        for own, copied in telegrams_of(steps)[0]:
            tracker.events(own)
            assert tracker.says(copied) == []
