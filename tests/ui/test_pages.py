import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from support import missing
from support.live import get, program, until
from support.signals import QUICK, QUICK_FLAGS, RATE, seizure, write_csv

from streammoped import Monitor
from streammoped.service.controls import Controls
from streammoped.ui.options import ScreenOptions
from streammoped.ui.server import Screen
from streammoped.ui.view import BedView

NAMES = ["<b>x</b>", "</script>", "C3", "O1"]
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    if not program("chromium"):
        missing("chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium"), args=["--disable-quic"]).new_page()
        errors, requests = [], []
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        yield page
        assert not errors
        assert all(url.startswith(("http://127.0.0.1", "file:", "data:")) for url in requests)
        assert page.locator("b").count() == 0


def bed(name, seconds):
    monitor, controls = Monitor(NAMES, RATE, stream=name, **QUICK), Controls()
    view = BedView(name, controls)
    view.attach(monitor)
    view.update(monitor.push(seizure()[: seconds * 128]))
    return view, monitor, controls


def test_the_screen_shows_an_alarm_logs_its_acknowledgement_and_never_hides_silence(page):
    with Screen(ScreenOptions("127.0.0.1:0")) as screen:
        view, monitor, controls = bed("z<b>", 72)
        screen.views = {"a": bed("a", 50)[0], "z<b>": view}
        page.goto(screen.url)
        expect(page.locator(".card").first).to_contain_text("ALARM")
        page.locator(".card").first.click()
        expect(page.locator("#quality")).to_contain_text("<b>x</b>")
        expect(page.locator("#traces canvas")).to_be_visible()
        page.get_by_role("button", name="Acknowledge").click()
        (logged,) = until(lambda: page.wait_for_timeout(50) or controls.carry_out(monitor))
        assert (logged.type, logged.alarm) == ("acknowledge", monitor.status().alarm[0].id)
        expect(page.locator("#alarms")).to_contain_text("acknowledged")
        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="New patient").click()
        view.update(ended := until(lambda: page.wait_for_timeout(50) or controls.carry_out(monitor)))
        assert (ended[0].type, monitor.calibration) == ("alarm_end", None)
        expect(page.locator("#alarms")).to_be_empty()
        expect(page.locator("#state")).to_contain_text("STALE DATA")
    expect(page.locator("#state")).to_contain_text("CONNECTION LOST")


def test_the_traces_break_at_a_gap():
    view, monitor, _ = bed("a", 40)
    view.update(monitor.gap(64) + monitor.push(seizure()[:256]))
    times, first, *_ = view.frame()["traces"]
    assert [time for time, value in zip(times, first, strict=True) if value is None] == [pytest.approx(40.5, abs=0.02)]


def test_other_sites_and_those_without_the_token_are_refused(page, monkeypatch):
    with Screen(ScreenOptions("127.0.0.1:0")) as screen:
        screen.views["a"], url = BedView("a"), f"{screen.url}/api/rebaseline?bed=a"
        attempts = [{}, {"Origin": "http://other.example"}, {"Host": "other.example"}, {"Content-Type": "text/plain"}]
        assert [page.request.post(url, data={}, headers=headers).status for headers in attempts] == [200, 403, 403, 403]
    monkeypatch.setenv("STREAMMOPED_UI_TOKEN", token := "0123456789abcdef")
    with Screen(ScreenOptions("127.0.0.1:0")) as screen:
        screen.views["a"] = BedView("a")
        assert get(f"{screen.url}/api/beds")[0] == 401
        page.goto(f"{screen.url}/?token={token}")
        expect(page.locator("#state")).to_contain_text("waiting for the source")
        assert token not in page.url


def test_the_report_is_one_page_with_the_traces_around_each_alarm(page, cli, tmp_path):
    cli(
        "replay",
        write_csv(tmp_path / "x.csv", seizure(), NAMES),
        "--rate",
        RATE,
        "--report",
        tmp_path / "r.html",
        *QUICK_FLAGS,
    )
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("#alarms")).to_contain_text("<b>x</b>")
    expect(page.locator("#alarms canvas")).to_have_count(1)
    expect(page.locator("#statistics canvas")).to_have_count(5)
    times = np.array(page.evaluate("report.alarms[0].traces[0]"))
    assert times[0] < 55 and times[-1] > 70


def test_a_warning_shows_on_the_bed_and_in_the_overview_with_nothing_to_acknowledge(page):
    monitor, view = Monitor(NAMES, RATE, stream="w", **QUICK), BedView("w")
    view.attach(monitor)
    for part in np.split(seizure(length=30, strength=2), 400):
        if not monitor.status().warning:
            view.update(monitor.push(part))
    with Screen(ScreenOptions("127.0.0.1:0")) as screen:
        screen.views = {"w": view}
        page.goto(f"{screen.url}/?all")
        expect(page.locator(".card")).to_contain_text("Warning: new")
        page.locator(".card").click()
        expect(page.locator("#warnings")).to_contain_text("times the baseline's amplitude")
        expect(page.locator("#alarms")).to_be_empty()
