"""The status page, in headless Chromium."""

import itertools
import sqlite3
from contextlib import closing

import pytest
from playwright.async_api import expect

from handlers import read
from tests.support.clock import until
from tests.support.synthetic import KAWASAKI, START, heading, rain
from tests.support.weather import calm_snapshot, nationwide
from tests.worker.web.test_sites import SITES, write_sites
from worker.messages.message import COLOURS
from worker.simulator import hazards
from worker.simulator.storm import storm

WALL, PHONE = {"width": 1920, "height": 1080}, {"width": 390, "height": 844}
CALM, UNSURE = "No warning or advisory is in force", "Present conditions are unknown"
LESSER_TWINS = ("VPHW50", "VPOA50")

expect.set_options(timeout=30_000)


@pytest.fixture
async def page(browser):
    """Its timers can be moved on. A script error or a breach of the policy fails the test."""
    page, faults = await browser.new_page(viewport=WALL, timezone_id="America/Denver"), []
    page.on("pageerror", faults.append)
    page.on("console", lambda said: "Failed to load" in said.text or faults.append(said.text))
    await page.clock.install()
    yield page
    assert faults == []


async def comes_to_show(page, selector, text, skip_ms=0):
    """The page is woken, to ask at once. Skipping time also makes it give up on an answer."""

    async def is_shown():
        await page.clock.fast_forward(skip_ms)
        await page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
        return text in await page.locator(selector).inner_text()

    await until(is_shown)


def tile(page, number):
    return page.locator(f'.tile[data-code="{number:02d}0000"]')


async def test_the_page_follows_a_warning_without_a_reload(page, serve, rig):
    await serve()
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    await rig.publish(calm_snapshot())
    await page.goto(rig.daemon.url)
    await expect(page.locator("#headline")).to_have_text("警報・注意報はありません")

    steps = {"10": "advisory", "03": "warning", "43": "urgent", "33": "emergency"}
    marks = set()
    for number, (code, severity) in enumerate(steps.items()):
        await rig.publish(rain(number, code))
        await comes_to_show(page, "#areas", f"レベル{'２３４５'[number]}")
        colour = ", ".join(map(str, bytes.fromhex(COLOURS[severity][1:])))
        await expect(tile(page, 14)).to_have_css("background-color", f"rgb({colour})")
        marks.add(await tile(page, 14).locator("b").inner_text())
    assert len(marks) == len(steps), "colour is not the only sign"

    await rig.publish(rain(9, None))
    await page.clock.fast_forward(2000)
    await expect(page.locator("#headline")).to_have_text("警報・注意報はありません")
    await expect(page.locator(".change").first).to_contain_text("9/1 09:09解除")
    assert asked.count(rig.daemon.url) == 1
    assert all(url.startswith(rig.daemon.url) for url in asked)


async def assert_never_calm(page, reason, skip_ms=0):
    await comes_to_show(page, "#doubts", reason, skip_ms)
    await expect(page.locator("#headline")).to_contain_text(UNSURE)
    await expect(page.locator(".tile.unknown")).to_have_count(47)
    assert CALM not in await page.locator("body").inner_text() + await page.title()


async def test_calm_is_never_shown_while_keiho_is_deaf(page, serve, rig, simulator, clock):
    await serve(top='language = "en"')
    await page.goto(rig.daemon.url)
    await assert_never_calm(page, "No telegram has been heard yet")
    await rig.publish(rain(-20, None))
    await assert_never_calm(page, "no recent nationwide snapshot")
    await rig.publish(calm_snapshot())
    await comes_to_show(page, "#headline", CALM)
    await expect(page.locator("#doubts")).to_be_empty()

    simulator.dmdata.drop_all()
    await assert_never_calm(page, "No feed is live")
    await expect(page.locator("#health .is-bad")).to_contain_text("dmdata")
    await clock.run_until(lambda: rig.daemon.health.is_ready)
    await comes_to_show(page, "#headline", CALM)

    # An answer that never comes, as across a network that has gone.
    await page.route("**/api/board*", lambda route: None)
    await assert_never_calm(page, "keiho cannot be reached", skip_ms=8000)
    await page.unroute_all()
    await comes_to_show(page, "#headline", CALM)

    with closing(sqlite3.connect(rig.state)) as other:
        other.execute("ALTER TABLE events RENAME TO elsewhere")
    await assert_never_calm(page, "The database is unavailable")

    await rig.stop()
    await assert_never_calm(page, "keiho cannot be reached")
    await expect(page.locator("#health .is-good")).to_have_count(0)


async def test_the_storm_reads_in_both_languages_and_stays_as_last_known(page, serve, rig):
    await serve()
    scenes = storm(START)
    for scene in itertools.takewhile(lambda one: "peak has passed" not in one.english, scenes):
        # The lesser of a pair waits for the other, and is then not read.
        wanted = (raw for raw in scene.telegrams if read(raw).telegram.type not in LESSER_TWINS)
        await rig.publish(*wanted)
    await page.goto(rig.daemon.url)

    await expect(page.locator("#areas li").first).to_contain_text("模擬川で氾濫が発生しました")
    await expect(page.locator("#areas li").nth(1)).to_have_text("!!!レベル５大雨特別警報高知市")
    await expect(page.locator("#possibility .high")).to_have_text("高")
    await expect(page.locator("footer")).to_contain_text("避難情報ではありません")
    await expect(page.locator("footer")).to_contain_text("出典 気象庁")

    await page.get_by_role("link", name="English").click()
    await expect(page.locator("html")).to_have_attribute("lang", "en")
    await expect(page.locator("#areas li").first).to_contain_text("Level 5 Emergency Warning")
    await expect(tile(page, 39)).to_have_accessible_name("Kochi: Emergency warning")
    await expect(page.locator("footer")).to_contain_text("not evacuation information")

    await tile(page, 45).click()
    await expect(page.locator("#areas h3")).to_have_text(["Miyazaki"])
    await expect(page.locator(".tile.outside")).to_have_count(46)

    await rig.stop()
    await comes_to_show(page, "#headline", "Last known: Advisory")


async def test_markup_in_a_name_shows_as_text_and_drills_are_marked(page, serve, rig, receiver):
    markup = '<img src=x onerror="alert(1)"><b id=injected>町</b>'
    await serve('[[routes]]\nsinks = ["hook"]\ndrills = true', http='token = "kiosk-token"')
    receiver.default["/hook"] = 400
    await rig.publish(
        rain(0, "03", [("1499900", markup)]), rain(1, "33", [KAWASAKI], status="訓練")
    )
    address = rig.daemon.url.replace("//", "//wall:kiosk-token@")
    policy = (await page.goto(address)).headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy

    await expect(page.locator("#areas .where").first).to_have_text(markup)
    await expect(page.locator("#changes")).to_contain_text(markup)
    await expect(page.locator("main img, #injected")).to_have_count(0)
    await expect(page.locator("#areas .rehearsal h3")).to_have_text("神奈川県訓練")
    await expect(page.locator("#changes .rehearsal")).to_contain_text("訓練")
    await comes_to_show(page, "#health", "HTTP 400")

    await page.goto(f"{address}?lang=en&area=<b id=injected>")
    await expect(page.locator("#doubts")).to_contain_text("no area is called '<b id=injected>'")
    await expect(page.locator("#headline")).to_contain_text(UNSURE)


async def test_the_whole_country_fits_a_wall_and_a_phone(page, serve, rig):
    await serve('[[routes]]\nsinks = ["hook"]\nareas = ["横浜市"]')
    await rig.publish(*nationwide(cities_in_each=5))

    for language, worst in (("ja", "鹿児島県"), ("en", "Kagoshima")):
        await page.goto(f"{rig.daemon.url}?lang={language}")
        await expect(page.locator("#areas h3")).to_have_count(47)
        await expect(page.locator("#areas h3").first).to_have_text(worst)
        for screen in (PHONE, WALL):
            await page.set_viewport_size(screen)
            width, height = await page.evaluate(
                "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
            )
            assert width == screen["width"]
            assert height == screen["height"] or screen is PHONE
            boxes = await page.locator(".tile, #legend li").evaluate_all(
                "all => all.map(one => one.getBoundingClientRect().toJSON())"
            )
            assert not any(itertools.starmap(overlap, itertools.combinations(boxes, 2)))


@pytest.mark.parametrize("simulator", ["rehearsal"], indirect=True)
async def test_the_sites_view_is_worst_first_as_text_and_never_calm_in_doubt(
    page, serve, rig, clock
):
    markup = "<b id=injected>工場</b>"
    write_sites(rig, "本社,小田原市,西", f"{markup},川崎市,東")
    await serve(top=f'language = "en"\n{SITES}')
    await page.goto(f"{rig.daemon.url}?view=sites")
    await expect(page.locator(".site-row.unknown")).to_have_count(2)
    await expect(page.locator("#headline")).to_contain_text(UNSURE)
    assert "Nothing in force" not in await page.locator("#sites").inner_text()

    flood = hazards.river(heading(0), ("830305000100", "多摩川"), "51", [KAWASAKI], breach="幸区")
    await rig.publish(calm_snapshot(), flood)
    await comes_to_show(page, "#groups", "多摩川 has broken its banks. Where: 幸区")
    await expect(page.locator(".site b")).to_have_text([markup, "本社"])
    await expect(page.locator(".site-row.none")).to_contain_text("Nothing in force")
    await expect(page.locator("#rehearsal")).to_contain_text("Rehearsal")
    await page.set_viewport_size(PHONE)
    assert await page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

    await page.get_by_role("link", name="Map").click()
    await expect(page.locator("#site-strip")).to_contain_text(markup)
    true = clock.now()
    clock.host_time = lambda: true + 3600
    clock.witness("dmdata", true, true)
    await comes_to_show(page, "#doubts", "about 60 min ahead")


def overlap(one, other):
    across = one["left"] < other["right"] and other["left"] < one["right"]
    return across and one["top"] < other["bottom"] and other["top"] < one["bottom"]
