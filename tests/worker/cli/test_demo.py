import re

from tests.support.clock import until
from tests.support.process import Process, keiho
from tests.support.synthetic import rain_timeline


def test_the_storm_rises_and_falls_and_its_copies_stay_silent():
    done = keiho("demo", "--fast")
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"Status page: http://127\.0\.0\.1:\d+/", done.stdout)
    assert "レベル４大雨危険警報\n本社、南国工場" in done.stdout, "the digest, with its sites"
    headings = re.findall("【([^】\\d]+)】([^【\n]+?)｜(.+)", done.stdout)
    in_kochi = [
        (move, what[:4]) for move, what, at in headings if "高知市" in at and "大雨" in what
    ]
    assert in_kochi == [
        ("発表", "レベル２"),
        *(("引き上げ", f"レベル{level}") for level in "３４５"),
        *(("引き下げ・継続中", f"レベル{level}") for level in "４２"),
        ("解除", "レベル２"),
    ]
    for subject in ("早期天候情報", "大雨の警報級の可能性", "記録的短時間大雨"):
        assert sum(subject in what for _, what, _ in headings) == 1


async def test_simulate_prints_a_config_that_rehearses_the_given_files(rig, receiver, tmp_path):
    for number, raw in enumerate(rain_timeline()):
        (tmp_path / f"{number}.xml").write_bytes(raw)
    files = sorted(tmp_path.glob("*.xml"))
    simulator = await Process.start("simulate", *files, "--listen", "127.0.0.1:0", "--interval", 0)
    try:
        await until(lambda: any("poll_seconds" in line for line in simulator.stdout))
        await rig.spawn("".join(simulator.stdout), rig.sink())
        await until(lambda: len(receiver.events()) == 8)
    finally:
        assert await simulator.stop() == 0
    assert receiver.events()[3]["alert_level"] == 5
