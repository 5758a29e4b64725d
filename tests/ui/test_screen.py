import asyncio

import numpy as np
import pytest
from playwright.sync_api import expect
from support.browser import Bedside, hear, hear_nothing
from support.live import get
from support.signals import seizure

from streammoped.service import service_events
from streammoped.service.bed import Bed
from streammoped.service.options import ServiceOptions
from streammoped.states import BedState
from streammoped.ui.options import ScreenOptions
from streammoped.ui.server import Screen
from streammoped.ui.view import BedView

X = seizure(140)


def bed(name, seconds):
    return Bedside(name).push(X[: seconds * 128])


def test_the_screen_shows_an_alarm_logs_its_acknowledgement_and_never_hides_silence(page):
    with Screen(ScreenOptions("127.0.0.1:0")) as screen:
        alarmed = bed("z<b>", 72)
        screen.views = {"a": bed("a", 50).view, "z<b>": alarmed.view}
        page.goto(screen.url)
        expect(page.locator(".card").first).to_contain_text("ALARM")
        page.locator(".card a").first.click()
        expect(page.locator("#quality")).to_contain_text("<b>x</b>")
        expect(page.get_by_role("img", name="µV, negative up")).to_be_visible()
        expect(page.locator("#clock")).to_contain_text("6 May")
        page.get_by_role("button", name="Acknowledge").click()
        (logged,) = alarmed.answer(page)
        assert (logged.type, logged.alarm) == ("acknowledge", alarmed.monitor.status().alarm[0].id)
        expect(page.locator("#alarms")).to_contain_text("acknowledged")
        hear_nothing(page)
        page.get_by_role("button", name="New patient").click()
        page.get_by_role("button", name="Yes").click()
        assert (alarmed.answer(page)[0].type, alarmed.monitor.calibration) == ("alarm_end", None)
        expect(page.locator("#alarms")).to_be_empty()
        expect(page.locator("#past-alarms")).to_have_text("None")
        expect(page.locator("#state")).to_contain_text("STALE DATA")
    expect(page.locator("#state")).to_contain_text("CONNECTION LOST")
    hear(page, "technical")


def test_the_ward_hears_each_kind_of_alarm_until_it_is_acknowledged_and_silence_ends(page, screen):
    calm, lost = bed("a", 50), bed("b", 50)
    screen.views = {"a": calm.view, "b": lost.view}
    page.goto(screen.url)
    lost.deliver(lost.monitor.silence(60))
    page.locator("h1").click()
    expect(page.locator("#held-back")).to_be_hidden()
    hear(page, "technical")
    page.get_by_role("button", name="Silence 2 min").click()
    expect(page.locator("#silenced")).to_contain_text("SILENCED for 1:5")
    hear_nothing(page)
    calm.push(X[50 * 128 :])
    expect(page.locator(".card").first).to_contain_text("is over, and was not acknowledged")
    hear(page, "episode")
    page.get_by_role("button", name="Silence 2 min").click()
    hear_nothing(page)
    page.evaluate("{ const now = performance.now.bind(performance); performance.now = () => now() + 120_000; }")
    hear(page, "episode")
    page.get_by_role("button", name="Acknowledge").first.click()
    hear(page, "technical")
    page.goto(f"{screen.url}/?bed=a")
    expect(page.locator("#others")).to_contain_text("ANOTHER BED:b (technical)")
    page.locator("h1").click()
    hear(page, "technical")
    lost.view.request("acknowledge", lost.monitor.status().alarm[0].id)
    hear_nothing(page)


def test_the_page_of_a_bed_that_left_still_hears_the_others_and_a_phone_shows_every_banner(page, screen):
    other = bed("b", 50)
    screen.views = {"a": bed("a", 72).view, "b": other.view}
    page.set_viewport_size({"width": 390, "height": 700})
    page.goto(f"{screen.url}/?bed=a")
    expect(page.locator("#past-alarms")).to_contain_text("open")
    page.get_by_role("button", name="Review", exact=True).click()
    other.deliver(other.monitor.silence(60))
    for part in ("#alarms .words", "#others a", "#to-live"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    page.evaluate("scrollBy(0, 200)")
    page.click("#to-live")
    del screen.views["a"]
    hear(page, "technical")
    other.push(X[50 * 128 : 72 * 128])
    hear(page, "episode")


def test_the_screen_says_when_the_browser_holds_sound_back(page, screen):
    """Playwright's own scripts count as a user gesture, so the page logs the banner's state by itself."""
    screen.views = {"a": bed("a", 72).view}
    page.add_init_script("setInterval(() => console.log(document.getElementById('held-back').hidden), 500)")
    with page.expect_console_message(lambda message: message.text == "false"):  # It fails if the banner never shows.
        page.goto(screen.url)
    page.mouse.click(5, 5)
    expect(page.locator("#held-back")).to_be_hidden()
    hear(page, "episode")


def test_the_dark_theme_follows_the_system_and_a_choice_is_remembered(page, screen):
    def brightness():
        return page.evaluate("parseInt(getComputedStyle(document.body).backgroundColor.slice(4))")

    screen.views = {"a": bed("a", 50).view}
    page.emulate_media(color_scheme="dark")
    page.goto(screen.url)
    assert brightness() < 30
    page.get_by_role("button", name="Light theme").click()
    page.reload()
    assert brightness() > 200


def test_a_failed_beds_alarm_is_shown_and_can_be_acknowledged(monkeypatch):
    async def main():
        async with Bed("a", {}, ServiceOptions()) as failed:
            view = BedView("a", failed.controls, failed.journal)
            failed.halt(BedState.FAILED, "it broke")
            (alarm,) = view.summary()["alarms"]
            view.request("acknowledge", alarm["id"])
            failed.tick()
            assert [shown["acknowledged"] for shown in (alarm, *view.summary()["alarms"])] == [False, True]
            assert failed.counters.events["acknowledge"] == 1

    monkeypatch.setattr(service_events, "WAIT_SECONDS", 0)
    asyncio.run(main())


def test_the_traces_break_at_a_gap_and_are_in_microvolts():
    gapped = bed("a", 40)
    gapped.deliver(gapped.monitor.gap(64))
    frame = gapped.push(X[:256]).view.frame()
    times, first, *_ = frame["traces"]
    assert [time for time, value in zip(times, first, strict=True) if value is None] == [pytest.approx(40.5, abs=0.02)]
    assert np.nanstd(np.array(first, float)) * frame["layout"]["sizes"][0] == pytest.approx(15, rel=0.25)


def test_other_sites_and_those_without_the_token_are_refused(page, monkeypatch):
    foreign = [{"Origin": "http://other.example"}, {"Host": "other.example"}]
    with Screen(ScreenOptions("127.0.0.1:0")) as screen:
        screen.views["a"] = BedView("a")
        for path, status in {"rebaseline": 200, "skip": 400, "mark": 400, "withdraw": 400}.items():
            url, attempts = f"{screen.url}/api/{path}?bed=a", [{}, *foreign, {"Content-Type": "text/plain"}]
            assert [page.request.post(url, data={}, headers=sent).status for sent in attempts] == [
                status,
                403,
                403,
                403,
            ]
            assert get(url)[0] == 405
        for path, status in {"trends": 200, "page": 200, "export": 400, "marks": 400}.items():
            replies = [page.request.get(f"{screen.url}/api/{path}?bed=a", headers=sent) for sent in [{}, *foreign]]
            assert [reply.status for reply in replies] == [status, 403, 403]
            assert {reply.headers["x-content-type-options"] for reply in replies} == {"nosniff"}
    monkeypatch.setenv("STREAMMOPED_UI_TOKEN", token := "0123456789abcdef")
    with Screen(ScreenOptions("127.0.0.1:0")) as screen:
        screen.views["a"] = BedView("a")
        assert {get(f"{screen.url}/api/{path}?bed=a")[0] for path in ("beds", "trends", "page", "export")} == {401}
        page.goto(f"{screen.url}/?token={token}")
        expect(page.locator("#state")).to_contain_text("waiting for the source")
        assert token not in page.url


def test_a_warning_shows_on_the_bed_and_in_the_overview_with_nothing_to_acknowledge(page, screen):
    warned = Bedside("w")
    for part in np.split(seizure(length=30, strength=2), 400):
        if not warned.monitor.status().warning:
            warned.push(part)
    screen.views = {"w": warned.view}
    page.goto(f"{screen.url}/?all")
    expect(page.locator(".card")).to_contain_text("Warning: possible seizure starting")
    page.locator(".card").click()
    expect(page.locator("#warnings")).to_contain_text("times the baseline's amplitude")
    expect(page.locator("#alarms")).to_be_empty()
    hear_nothing(page)
