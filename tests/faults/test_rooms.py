import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.faults.rooms import ANSWERS, Rooms
from tests.support.synthetic import NORTH
from worker.delivery import reminders
from worker.routing import audience

QUICK = settings(max_examples=25, stateful_step_count=40, phases=[Phase.generate])


def test_every_room_is_right():
    run_state_machine_as_test(Rooms, settings=QUICK)


@pytest.mark.parametrize(
    ("module", "name", "broken", "symptom"),
    [
        (reminders, "owed_reminder", lambda *_: frozenset(), "believes"),
        (
            audience,
            "owed_change",
            lambda event, _, __, router: router.sinks_for(event),
            "believes|read",
        ),
    ],
    ids=["no reminders", "no audience for the end"],
)
def test_the_model_notices_when_reconciling_is_off(monkeypatch, module, name, broken, symptom):
    monkeypatch.setattr(module, name, broken)
    with pytest.raises(AssertionError, match=symptom):
        run_state_machine_as_test(
            Rooms, settings=settings(QUICK, max_examples=200, report_multiple_bugs=False)
        )


def test_a_program_does_not_go_back_after_a_lost_answer():
    rooms = Rooms()
    failure, lost_answer = ANSWERS[2], ANSWERS[4]
    try:
        rooms.start(config={"program-a": (0, {NORTH})})
        rooms.misbehave(name="program-a", answer=failure, times=6)
        rooms.misbehave(name="program-a", answer=lost_answer, times=1)
        rooms.telegrams(cities={NORTH}, codes=["10", "43"])
        rooms.wait(seconds=200)
        rooms.quiet_spell()
    finally:
        rooms.teardown()
