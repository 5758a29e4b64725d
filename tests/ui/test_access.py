"""Who may do what on the screen. The signal is synthetic."""

import json
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock
from urllib.parse import urlsplit

import pytest
from support.browser import Bedside
from support.certificates import write_authority, write_certificate
from support.live import free_port, until
from support.logins import PASSWORD, basic, call, log_in, write_users
from support.signals import seizure

from streammoped import InputError
from streammoped.events import ACTION_TYPES
from streammoped.service.controls import MonitorRequest
from streammoped.states import BedState
from streammoped.ui.access import passwords, sessions, users, watched_files
from streammoped.ui.options import ScreenOptions
from streammoped.ui.server import Screen
from streammoped.ui.view import BedView

TOKEN = "0123456789abcdef"
ANYONE, LOGGED_IN = (200, 200, 200), (401, 200, 200)
OPERATORS = (401, 403, 200)
#: For every route, its status with no login, for a viewer and for an operator. The bed is live, so two say 400.
STATUSES = {
    "GET /": LOGGED_IN,
    "GET /static/{name}": ANYONE,
    "POST /login": ANYONE,
    "POST /logout": ANYONE,
    "GET /api/user": LOGGED_IN,
    "GET /api/beds": LOGGED_IN,
    "GET /api/bed": LOGGED_IN,
    "GET /api/trends": LOGGED_IN,
    "GET /api/page": LOGGED_IN,
    "POST /api/silence": LOGGED_IN,
    "GET /api/export": OPERATORS,
    "GET /api/marks": (401, 403, 400),
    "POST /api/mark": OPERATORS,
    "POST /api/withdraw": OPERATORS,
    "POST /api/acknowledge": OPERATORS,
    "POST /api/rebaseline": OPERATORS,
    "POST /api/new-patient": OPERATORS,
    "POST /api/skip": (401, 403, 400),
}


def user_of(screen, headers=(), **options):
    """Return the name that the screen takes a request to be from, or the status of its refusal."""
    reply = call(f"{screen.url}/api/user", headers, **options)
    return json.loads(reply.body)["name"] if reply.status == 200 else reply.status


@pytest.mark.parametrize("way", ["basic", "form"])
def test_every_route_with_no_login_as_a_viewer_and_as_an_operator_and_the_events_that_follow(locked_screen, way):
    screen, bed = locked_screen, Bedside("a").push(seizure()[: 72 * 128])
    screen.views["a"] = bed.view
    routes = {f"{route.method} {route.resource.canonical}" for route in screen._routes.app.router.routes()}
    assert {route.replace("HEAD", "GET") for route in routes} == set(STATUSES), "list each new route above"
    at, alarm = bed.journal.first_at + 10, bed.monitor.status().alarm[0].id
    body = {"name": "wall", "password": PASSWORD, "label": "seizure", "at": at, "duration": 5}
    events = []
    for column, name in enumerate([None, "wall", "nurse1"]):
        for route, statuses in STATUSES.items():
            method, path = route.replace("{name}", "login.js").split()
            headers = {} if not name else basic(name) if way == "basic" else log_in(screen.url, name)
            body["event"] = events[-1].id if events else ""
            reply = call(f"{screen.url}{path}?bed=a&alarm={alarm}&at={at}", headers, body if method == "POST" else None)
            assert (route, name, reply.status) == (route, name, statuses[column])
            assert reply.headers["Cache-Control"] == "no-store"
            events += bed.deliver(bed.controls.apply_requests(bed.monitor) + bed.controls.take_events())
    assert [(event.type, event.by) for event in events] == [
        ("silence", "wall"),
        *(
            (type, "nurse1")
            for type in ("silence", "export", "mark", "mark", "acknowledge", "status", "alarm_end", "status")
        ),
    ]
    assert events[0].alarms == [alarm]
    for event in (event for event in events if event.type in ACTION_TYPES):
        assert abs(datetime.fromisoformat(event.get("made_at", event.utc)).timestamp() - time.time()) < 120


def test_only_a_program_is_offered_http_basic_in_either_encoding(locked_screen):
    senders = [{}, {"Accept": "text/html"}, {"X-Requested-With": "streammoped"}]
    offers = [call(f"{locked_screen.url}/api/beds", headers).headers["WWW-Authenticate"] for headers in senders]
    assert [offer.split()[0] for offer in offers] == ["Basic", "Form", "Form"]
    assert [user_of(locked_screen, basic("wall", encoding=name)) for name in ("utf-8", "latin-1")] == ["wall"] * 2


@pytest.mark.parametrize("header", ["Basic", "Basic !!!", "Basic d2FsbA==", "Basic \xe9", "Bearer ", "Basic Og=="])
def test_a_malformed_login_is_no_login(locked_screen, header):
    assert user_of(locked_screen, {"Authorization": header}) == 401


def test_the_static_route_serves_only_the_screens_own_files(locked_screen):
    for name in ("../routes.py", "%2e%2e/routes.py", "/etc/hostname", "vendor"):
        assert call(f"{locked_screen.url}/static/{name}").status == 404


def test_a_login_ends_when_it_expires_at_a_logout_and_when_its_user_changes(locked_screen, users_file, monkeypatch):
    screen, now = locked_screen, time.time
    first, second = log_in(screen.url, "nurse1"), log_in(screen.url, "nurse1")
    call(f"{screen.url}/logout", first, {})
    assert (user_of(screen, first), user_of(screen, second)) == (401, "nurse1")
    for hours, expected in [(11.9, "nurse1"), (12.1, 401), (0, "nurse1")]:
        monkeypatch.setattr(time, "time", lambda hours=hours: now() + 3600 * hours)
        assert user_of(screen, second) == expected
    path = Path(users_file)
    path.write_text(path.read_text().replace("operator", "viewer"))
    assert json.loads(call(f"{screen.url}/api/user", second).body)["role"] == "viewer"
    viewer = log_in(screen.url, "wall")
    assert user_of(screen, basic("nurse1")) == "nurse1"
    write_users(path, {"nurse1": "operator"}, "another password")
    logins = (second, viewer, basic("nurse1"), basic("wall"), basic("nurse1", "another password"))
    assert [user_of(screen, login) for login in logins] == [401, 401, 401, 401, "nurse1"]


def test_a_damaged_or_hung_users_file_locks_nobody_out(locked_screen, users_file, caplog, monkeypatch):
    login, released = log_in(locked_screen.url, "wall"), threading.Event()
    for damaged in ("", "{"):
        Path(users_file).write_text(damaged)
        assert user_of(locked_screen, login) == "wall"
    assert "is not a users file" in caplog.text
    monkeypatch.setattr(watched_files, "_stamp", lambda path: released.wait(60))
    assert [user_of(locked_screen, login) for _ in range(3)] == ["wall"] * 3
    released.set()


def test_a_users_file_that_could_not_be_read_is_tried_again(locked_screen, users_file, monkeypatch):
    login = log_in(locked_screen.url, "wall")
    write_users(Path(users_file), {"nurse1": "operator"})
    with monkeypatch.context() as patch:
        patch.setattr(users, "read_secret_file", Mock(side_effect=InputError("too many open files")))
        assert user_of(locked_screen, login) == "wall"
    assert user_of(locked_screen, login) == 401


def test_a_replaced_login_serves_the_requests_that_are_under_way_and_then_ends(locked_screen, monkeypatch):
    for seconds in (600, 0):
        monkeypatch.setattr(sessions, "_REPLACED_SECONDS", seconds)
        old = log_in(locked_screen.url, "wall")
        call(f"{locked_screen.url}/login", old, {"name": "nurse1", "password": PASSWORD})
        assert user_of(locked_screen, old) == ("wall" if seconds else 401)


def test_screens_on_one_state_folder_leave_each_others_logins_alone(users_file, tmp_path):
    """Two on port 0 share a file, as two machines with the same port do."""
    shared, apart = (ScreenOptions(f"127.0.0.1:{port}", ui_users=users_file) for port in (0, free_port()))
    with Screen(shared, str(tmp_path)) as first:
        ended = log_in(first.url, "wall")
        with Screen(shared, str(tmp_path)) as standby, Screen(apart, str(tmp_path)) as other:
            call(f"{first.url}/logout", ended, {})
            kept = [log_in(screen.url, "wall") for screen in (first, standby)]
            assert log_in(other.url, "wall")["Cookie"].partition("=")[0] != ended["Cookie"].partition("=")[0]
    with Screen(shared, str(tmp_path)) as restarted:
        assert [user_of(restarted, login) for login in (ended, *kept)] == [401, "wall", "wall"]


def test_logins_survive_a_restart_in_the_state_folder_which_holds_no_cookie(users_file, tmp_path):
    options, state = ScreenOptions("127.0.0.1:0", ui_users=users_file), tmp_path / "state"
    with Screen(options, str(state)) as screen:
        kept, ended = log_in(screen.url, "wall"), log_in(screen.url, "nurse1")
        call(f"{screen.url}/logout", ended, {})
    with Screen(options, str(state)) as screen:
        assert (user_of(screen, kept), user_of(screen, ended)) == ("wall", 401)
    assert kept["Cookie"].partition("=")[2] not in (state / "logins-0.json").read_text()
    assert (state / "logins-0.json").stat().st_mode & 0o777 == 0o600
    (state / "logins-0.json").write_text('{"version": 1, "screen": 7}')
    with Screen(options, str(state)) as screen:
        assert user_of(screen, kept) == 401


def test_failed_logins_are_logged_and_lock_the_name_but_end_no_login(locked_screen, caplog, monkeypatch):
    screen, login = locked_screen, log_in(locked_screen.url, "nurse1")
    with ThreadPoolExecutor(12) as pool:  # Guessing in parallel gets no further attempts.
        statuses = list(pool.map(lambda number: user_of(screen, basic("nurse1", f"guess{number}")), range(12)))
    assert sorted(statuses) == [401] * 5 + [429] * 7
    refusal = call(f"{screen.url}/login", login, {"name": "nurse1", "password": PASSWORD})
    assert (refusal.status, 800 < int(refusal.headers["Retry-After"]) <= 900) == (429, True)
    assert (user_of(screen, basic("nurse1")), user_of(screen, login)) == (429, "nurse1")
    assert user_of(screen, basic("wall")) == "wall"
    assert [user_of(screen, basic("my password", "")) for _ in range(6)] == [401] * 5 + [429]
    assert caplog.text.count("failed login from 127.0.0.1 for user 'nurse1'") == 5
    assert "guess" not in caplog.text and "my password" not in caplog.text
    monkeypatch.setattr(passwords, "WINDOW_SECONDS", 0)
    assert user_of(screen, basic("nurse1")) == "nurse1"


def test_guessing_at_one_address_leaves_the_others_free_and_guessing_at_many_does_not(users_file, caplog):
    def through_proxy(client, password):
        return user_of(screen, basic("nurse1", password) | {"X-Forwarded-For": f"198.51.100.1, 192.0.2.{client}"})

    with Screen(ScreenOptions("127.0.0.1:0", ui_users=users_file, ui_trusted_proxy=("127.0.0.0/8",))) as screen:
        for client in range(5):
            assert through_proxy(99, PASSWORD) == "nurse1"
            assert [through_proxy(client, "a guess") for _ in range(6)] == [401] * 5 + [429]
        assert through_proxy(99, PASSWORD) == 429
    assert "from 192.0.2.4 " in caplog.text and "198.51.100.1" not in caplog.text


def test_a_forwarded_address_from_anybody_else_is_not_believed(locked_screen):
    guesses = (basic("wall", "a guess") | {"X-Forwarded-For": f"192.0.2.{client}"} for client in range(6))
    assert [user_of(locked_screen, guess) for guess in guesses] == [401] * 5 + [429]


@pytest.mark.parametrize(
    ("proxy", "header", "name", "expected"),
    [
        ("127.0.0.1", "Remote-User", "wall", "wall"),
        ("127.0.0.1", "Remote-User", "stranger", 403),
        ("127.0.0.1", "Remote-User", "", 401),
        ("127.0.0.1", None, "wall", 401),
        ("192.0.2.1", "Remote-User", "wall", 401),
    ],
)
def test_only_a_trusted_proxy_may_name_the_user(users_file, proxy, header, name, expected):
    options = ScreenOptions("127.0.0.1:0", ui_users=users_file, ui_trusted_proxy=(proxy,), ui_user_header=header)
    with Screen(options) as screen:
        headers = {"Remote-User": name, "X-Forwarded-For": "192.0.2.1"}
        assert user_of(screen, headers) == expected
        assert call(f"{screen.url}/api/rebaseline", headers, {}).status == (401 if expected == 401 else 403)


def test_the_token_works_beside_users_in_an_earlier_releases_cookie_and_after_it_is_replaced(
    users_file, tmp_path, caplog
):
    (token_file := tmp_path / "token").write_text(TOKEN)
    with Screen(ScreenOptions("127.0.0.1:0", str(token_file), users_file)) as screen:
        cookie = call(f"{screen.url}/?token={TOKEN}").headers["Set-Cookie"].partition(";")[0]
        ways = [{"Authorization": f"Bearer {TOKEN}"}, {"Cookie": cookie}, {"Cookie": f"streammoped={TOKEN}"}]
        assert [user_of(screen, way) for way in ways] == ["token"] * 3
        assert json.loads(call(f"{screen.url}/api/user", {"Cookie": cookie}).body)["can_log_out"]
        login = call(f"{screen.url}/login", {"Cookie": cookie}, {"name": "wall", "password": PASSWORD})
        assert any(one.startswith(cookie.partition("=")[0] + '=""') for one in login.headers.get_all("Set-Cookie"))
        assert "Set-Cookie" not in call(f"{screen.url}/static/login.js?token=wrong").headers
        token_file.write_text(TOKEN[::-1])
        assert [user_of(screen, way) for way in ways] == [401] * 3
    assert "with a wrong token" in caplog.text and TOKEN not in caplog.text


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://eeg.test", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://eeg.test:81", "X-Forwarded-Host": "eeg.test:81"}, 200),
        ({"Origin": "http://eeg.test", "X-Requested-With": "streammoped"}, 200),
        ({"Origin": "https://eeg.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_the_page_behind_a_proxy_may_act_and_other_sites_may_not(locked_screen, headers, status):
    locked_screen.views["a"] = BedView("a")
    assert call(f"{locked_screen.url}/api/rebaseline?bed=a", basic("nurse1") | headers, {}).status == status


def test_a_prefix_that_the_proxy_leaves_in_place(users_file):
    with Screen(ScreenOptions("127.0.0.1:0", ui_users=users_file, ui_prefix="/site/eeg/")) as screen:
        assert call(f"{screen.url}/site/eeg?bed=a%20b").headers["Location"] == "eeg/?bed=a%20b"
        login = log_in(f"{screen.url}/site/eeg", "wall")
        assert [call(f"{screen.url}/site/eeg/api/beds", headers).status for headers in ({}, login)] == [401, 200]


def test_the_screen_serves_tls_and_takes_a_renewed_certificate(users_file, tmp_path):
    def answers(authority):
        try:
            return user_of(screen, basic("wall"), tls=ssl.create_default_context(cafile=tmp_path / authority))
        except ssl.SSLCertVerificationError:
            return None

    cert, key = write_certificate(tmp_path, write_authority(tmp_path / "old"))
    with Screen(ScreenOptions("127.0.0.1:0", ui_users=users_file, ui_cert=str(cert), ui_key=str(key))) as screen:
        tls = ssl.create_default_context(cafile=tmp_path / "old")
        cookie = call(f"{screen.url}/login", body={"name": "wall", "password": PASSWORD}, tls=tls).headers["Set-Cookie"]
        assert {"Secure", "HttpOnly", "SameSite=Strict"} <= set(cookie.split("; "))
        renewed = write_authority(tmp_path / "new")
        assert (answers("old"), answers("new")) == ("wall", None)
        write_certificate(tmp_path, renewed)
        assert until(lambda: answers("new"), 20) == "wall"


def test_a_request_whose_sender_has_given_up_is_not_carried_out(screen):
    bed, blocked, resume = Bedside("a"), threading.Event(), threading.Event()
    screen.views["a"] = bed.view
    screen.views["b"] = SimpleNamespace(summary=lambda: blocked.set() or resume.wait(60))  # It pauses the server.
    with ThreadPoolExecutor() as pool:
        pool.submit(call, f"{screen.url}/api/beds")
        blocked.wait(60)
        with socket.create_connection(("127.0.0.1", urlsplit(screen.url).port)) as sender:
            sender.sendall(
                b"POST /api/new-patient?bed=a HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n\r\n"
            )
        resume.set()
    assert call(f"{screen.url}/api/rebaseline?bed=a", body={}).status == 200
    assert bed.controls.take_requests() == [MonitorRequest("rebaseline", None)]


def test_a_bed_whose_source_has_ended_refuses_a_new_baseline():
    (bed := Bedside("a")).view.set_fault(BedState.ENDED, "")
    with pytest.raises(InputError, match="the source has ended"):
        bed.view.request("rebaseline", "")
    assert bed.controls.take_requests() == []


def test_a_malformed_request_is_not_quoted_in_the_log(locked_screen, caplog):
    with socket.create_connection(("127.0.0.1", urlsplit(locked_screen.url).port)) as sender:
        sender.sendall(b"GET /?token=SECRET \x00 HTTP/1.1\r\n\r\n")
        assert b" 400 " in sender.recv(100)
    assert "SECRET" not in caplog.text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--ui 0.0.0.0:0", "needs a token or users"),
        ("--ui-users absent.json", "cannot read the users file absent.json"),
        ("--ui-users empty.json", "has no users"),
        ("--ui-key empty.json", "--ui-key needs its certificate"),
        ("--ui-cert empty.json", "holds no certificate"),
        ("--ui-user-header X-User", "needs the proxy and the users' roles"),
        ("--ui-trusted-proxy nginx", "is not an IP address"),
        ("--ui-trusted-proxy 127.0.0.1", "behind a proxy the screen needs users or a token"),
        ("--ui-prefix /a/../{b}", "is not a path prefix"),
        ("--ui-login-hours 0", "choose above 0"),
    ],
)
def test_bad_options_are_refused_with_their_cause(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.json").touch()
    result = cli("demo", "--ui", "127.0.0.1:0", *flags.split())
    assert (result.returncode, words in result.stderr) == (2, True), result.stderr
