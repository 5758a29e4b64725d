"""Logging in with a real browser, directly and through a real nginx. The signal is synthetic."""

import re
import ssl
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect
from support import missing
from support.browser import Bedside, hear, hear_nothing
from support.certificates import write_authority, write_certificate
from support.live import Process, free_port, get, program, until
from support.logins import PASSWORD, basic, call
from support.signals import RATE, parse, seizure, write_csv

from streammoped.ui.options import ScreenOptions
from streammoped.ui.server import Screen
from streammoped.ui.view import BedView

X = seizure(200, length=130)


def type_login(page, name, password=PASSWORD):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()


@contextmanager
def nginx(folder, screen, more_changes=()):
    """Run the shipped configuration, and yield its URL. ``more_changes`` are replacements in its text."""
    port, (cert, key) = free_port(), write_certificate(folder, write_authority(folder / "ca"))
    server = (Path(__file__).parents[2] / "deploy/nginx.conf").read_text()
    changes = {"listen 443": f"listen 127.0.0.1:{port}", "127.0.0.1:8050": screen}
    changes |= {"/etc/ssl/eeg/cert.pem": cert, "/etc/ssl/eeg/key.pem": key}
    for old, new in (changes | dict(more_changes)).items():
        server = server.replace(old, str(new))
    paths = "".join(f"{name}_temp_path {folder};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {paths}\n{server} }}"
    (config := folder / "nginx.conf").write_text(main)
    with subprocess.Popen(
        [program("nginx") or missing("nginx is not installed"), "-e", "stderr", "-c", config]
    ) as process:
        try:
            until(lambda: get(f"http://127.0.0.1:{port}")[0], 20)
            yield f"https://127.0.0.1:{port}/ward/"
        finally:
            process.kill()


def test_through_nginx_with_tls_a_user_logs_in_hears_an_alarm_and_is_named_in_the_event_log(
    page, users_file, cli, tmp_path
):
    screen, state = f"127.0.0.1:{free_port()}", tmp_path / "state"
    source = f"file://{write_csv(tmp_path / 'bed.csv', X)}?rate={RATE}&speed=10"
    (config := tmp_path / "ward.toml").write_text(f'baseline = 30\n[[bed]]\nsource = "{source}"\n')
    flags = ("--ui", screen, "--ui-users", users_file, "--ui-trusted-proxy", "127.0.0.1", "--state", state)
    ward = Process(tmp_path, "ward", config, "--jobs", 2, "--record", 1, *flags)
    try:
        until(lambda: get(f"http://{screen}/")[0] == 401)
        with nginx(tmp_path, screen) as url:
            page.goto(url.rstrip("/"))
            expect(page.locator("#state")).to_contain_text("NOT LOGGED IN")
            type_login(page, "nurse1", "a wrong password")
            expect(page.locator("#login-error")).to_contain_text("is wrong")
            type_login(page, "nurse1")
            expect(page.locator("#user")).to_have_text("nurse1 (operator)")
            assert [(cookie["path"], cookie["secure"]) for cookie in page.context.cookies()] == [("/ward", True)]
            hear(page, "episode")
            page.get_by_role("button", name="Silence 2 min").click()
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator("#events")).to_contain_text("acknowledged on the screen (by nurse1)")
            page.get_by_role("button", name="Review", exact=True).click()
            with page.expect_download():
                page.get_by_role("button", name="Export EDF").click()
            until(lambda: ward.events("export"))
    finally:
        assert ward.stop() == 0, ward.log
    assert "acknowledged on the screen (by nurse1)" in cli("events", state).stdout
    actions = parse(cli("events", state, "--type", "silence,acknowledge,export", "--json").stdout)
    assert {(event["type"], event["by"]) for event in actions} == {
        (type, "nurse1") for type in ("silence", "acknowledge", "export")
    }
    assert "failed login from 127.0.0.1 for user 'nurse1'" in ward.log
    assert "password" not in ward.log


def test_a_viewer_through_a_proxy_that_sets_no_headers_hands_over_to_an_operator(page, locked_screen, tmp_path):
    bed = Bedside("a").push(X[: 72 * 128])
    locked_screen.views["a"] = bed.view
    with nginx(tmp_path, locked_screen.url.removeprefix("http://"), {"proxy_set_header": "#"}) as url:
        page.goto(url)
        type_login(page, "wall")
        expect(page.locator("#alarms")).to_contain_text("ALARM")
        for name in ("Acknowledge", "New patient", "Take a new baseline"):
            expect(page.get_by_role("button", name=name)).to_be_hidden()
        page.get_by_role("button", name="Change user").click()
        hear(page, "episode")
        type_login(page, "nurse1")
        page.get_by_role("button", name="Acknowledge").click()
        assert [event.by for event in bed.answer(page)] == ["nurse1"]
        page.get_by_role("button", name="Log out").click()
        expect(page.locator("#state")).to_contain_text("NOT LOGGED IN")
        assert (page.context.cookies(), page.locator("#alarms").inner_text()) == ([], "")
        page.evaluate("{ const now = performance.now.bind(performance); performance.now = () => now() + 60_000; }")
        hear_nothing(page)


def test_a_login_that_ends_is_announced_and_then_sounds_even_after_a_reload_and_a_lock_does_not(
    page, locked_screen, monkeypatch
):
    def move_the_servers_clock(hours):
        monkeypatch.setattr(time, "time", lambda: now() + 3600 * hours)

    now = time.time
    locked_screen.views["a"] = BedView("a")
    page.goto(locked_screen.url)
    type_login(page, "wall")
    expect(page.locator("#login")).to_be_hidden()
    assert [call(f"{locked_screen.url}/api/beds", basic("wall", "a guess")).status for _ in range(6)][-1] == 429
    move_the_servers_clock(11.9)
    expect(page.locator("#login-ending")).to_contain_text("LOGIN ENDS in 5 min")
    expect(page.locator("#state")).to_contain_text("waiting for the source")
    move_the_servers_clock(12.1)
    expect(page.locator("#state")).to_contain_text("LOGIN ENDED")
    hear(page, "technical")
    page.reload()
    type_login(page, "wall")
    expect(page.locator("#login-error")).to_contain_text("Too many failed logins")
    hear(page, "technical")
    type_login(page, "nurse1")
    hear_nothing(page)


@pytest.mark.parametrize("checks_passwords", [False, True])
def test_single_sign_on_as_in_the_manual_takes_no_name_from_the_client(users_file, tmp_path, checks_passwords):
    manual = (
        (Path(__file__).parents[2] / "docs/guides/logins.md").read_text().partition("```nginx")[2].partition("```")[0]
    )
    (passwords := tmp_path / "passwords").write_text("wall:{PLAIN}at the proxy\n")
    changes = {'proxy_set_header X-Forwarded-User "";': manual, "/etc/nginx/eeg.passwords": passwords}
    options = {"ui_users": users_file, "ui_trusted_proxy": ("127.0.0.1",), "ui_user_header": "X-Forwarded-User"}
    with (
        Screen(ScreenOptions("127.0.0.1:0", **options)) as screen,
        nginx(tmp_path, screen.url.removeprefix("http://"), changes if checks_passwords else ()) as url,
    ):
        tls, forged = ssl.create_default_context(cafile=tmp_path / "ca"), {"X-Forwarded-User": "nurse1"}
        refused, signed_in = (
            call(f"{url}api/user", forged | login, tls=tls) for login in ({}, basic("wall", "at the proxy"))
        )
    assert (refused.status, b'"name":"wall"' in signed_in.body) == (401, checks_passwords)


def test_a_refused_action_is_named_and_the_banner_goes_when_it_succeeds(page, screen):
    screen.views["a"] = (bed := Bedside("a")).view
    page.goto(screen.url)
    for refusal in ("not now", None):
        bed.controls.refusal = refusal
        page.get_by_role("button", name="New patient").click()
        page.get_by_role("button", name="Yes").click()
        expect(page.locator("#refused")).to_be_visible(visible=bool(refusal))
        expect(page.locator("#refused")).to_contain_text(
            re.compile(r'"New patient: a" at [\d:]+ was NOT DONE: not now')
        )


@pytest.mark.parametrize("way", ["users", "token"])
def test_two_screens_on_one_host_keep_their_own_logins(page, users_file, tmp_path, way):
    def options(number):
        (token_file := tmp_path / f"token{number}").write_text(str(number) * 16)
        access = {"ui_users": users_file} if way == "users" else {"ui_token_file": str(token_file)}
        return ScreenOptions(f"127.0.0.1:{free_port()}", **access)

    with Screen(options(0)) as first, Screen(options(1)) as second:
        for number, screen in enumerate((first, second)):
            page.goto(f"{screen.url}/?token={str(number) * 16}")
            if way == "users":
                type_login(page, "wall")
            expect(page.locator("#state")).to_contain_text("no bed is being monitored")
        assert [page.request.get(f"{screen.url}/api/beds").status for screen in (first, second)] == [200, 200]
