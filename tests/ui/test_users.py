"""The ``user`` command and the users file."""

import io
import json
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.logins import call, cheap_hashes

from streammoped import InputError
from streammoped.ui.access.users import password_matches, read_users
from streammoped.ui.options import ScreenOptions
from streammoped.ui.server import Screen

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def user(cli, tmp_path, monkeypatch):
    def run(*words, password=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(password)))
        with cheap_hashes():
            return cli("user", "users.json", *words)

    monkeypatch.chdir(tmp_path)
    return run


def test_users_are_added_changed_listed_and_removed(user):
    assert user("a", "--role", "operator", password=b"same password\n").stdout == "added a (operator) in users.json\n"
    user("b", "--role", "viewer", password=b"same password")
    user("c", "--role", "viewer", "--no-password")
    before, path = read_users("users.json"), Path("users.json")
    assert before["a"].password != before["b"].password
    assert ("same password" in path.read_text(), path.stat().st_mode & 0o777) == (False, 0o600)
    path.chmod(0o640)
    user("a", "--role", "viewer", "--keep-password")
    user("b", password=b"new password")
    assert user().stdout == "a  viewer\nb  viewer\nc  viewer  (no password)\n"
    user("c", "--remove")
    after = read_users("users.json")
    assert (list(after), after["a"].password, path.stat().st_mode & 0o777) == (["a", "b"], before["a"].password, 0o640)
    assert [password_matches(word, after["b"].password) for word in ("same password", "new password")] == [False, True]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_is_the_same_however_a_system_writes_it(user, encoding):
    user("a", "--role", "viewer", password="cafe\u0301 au lait\r\n".encode(encoding))
    assert password_matches("caf\xe9 au lait", read_users("users.json")["a"].password)


@pytest.mark.parametrize(
    ("words", "password", "cause"),
    [
        (["a", "--role", "viewer"], b"short\n", "8 to 256 characters"),
        (["a", "--role", "viewer"], b"", "8 to 256 characters"),
        (["a", "--role", "viewer"], b"\xff" * 9, "cannot read a password"),
        (["a"], b"long enough", "needs a role"),
        (["a", "--role", "admin"], b"long enough", "invalid choice"),
        (["a:b", "--role", "viewer"], b"long enough", "cannot be a user's name"),
        (["token", "--role", "viewer"], b"long enough", "kept for the shared token"),
        (["a", "--remove"], b"", "there is no user 'a'"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(user, words, password, cause):
    result = user(*words, password=password)
    assert (result.returncode, cause in result.stderr, os.listdir()) == (2, True, []), result.stderr


def test_another_kind_of_file_is_not_overwritten(user):
    Path("users.json").write_text("state = 'x'")
    assert "is not a users file" in user("a", "--role", "viewer", password=b"long enough").stderr
    assert Path("users.json").read_text() == "state = 'x'"


def test_a_terminal_asks_twice_and_shows_no_password(tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "streammoped", "user", tmp_path / "users.json", "a", "--role", "viewer"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True) as process:
        shown = b""
        for prompt in (b"password for a: ", b"Repeat it: ", b"added a"):
            while prompt not in shown:
                shown += os.read(ours, 999)
            os.write(ours, b"typed words\n" * (prompt != b"added a"))
    for descriptor in (ours, theirs):
        os.close(descriptor)
    stored = read_users(str(tmp_path / "users.json"))["a"].password
    assert (process.returncode, b"typed" in shown, password_matches("typed words", stored)) == (0, False, True)
    assert stored.startswith("$scrypt$ln=15,r=8,p=3$")


JSON = st.recursive(
    st.none() | st.integers() | st.sampled_from(["viewer", "plain words", "$scrypt$"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["role", "password", "a", ":"]), inner),
)


@given(JSON)
def test_any_users_file_is_read_or_refused_without_quoting_a_password(tmp_path_factory, entries):
    (path := tmp_path_factory.getbasetemp() / "any-users.json").write_text(json.dumps({"version": 1, "users": entries}))
    try:
        assert all(user.password is None for user in read_users(str(path)).values())
    except InputError as error:
        assert "plain words" not in str(error)


def test_the_users_file_and_the_logins_of_version_1_open(tmp_path):
    """The fixtures are never regenerated. Their login was given an expiry in the year 2999."""
    users_file = str(FIXTURES / "users-1.json")
    users = read_users(users_file)
    assert {name: user.role for name, user in users.items()} == {"nurse1": "operator", "proxied": "viewer"}
    assert password_matches("a fixture's password", users["nurse1"].password)
    with Screen(
        ScreenOptions("127.0.0.1:0", ui_users=users_file),
        str(shutil.copytree(FIXTURES / "logins-1", tmp_path / "state")),
    ) as screen:
        reply = call(f"{screen.url}/api/user", {"Cookie": "streammoped_login_fixture=a-fixtures-cookie"})
    assert json.loads(reply.body)["name"] == "nurse1"
