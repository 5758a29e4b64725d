import pytest
from playwright.sync_api import expect
from support.browser import open_page
from support.logins import cheap_hashes, write_users

from streammoped.ui.options import ScreenOptions
from streammoped.ui.server import Screen

expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    with open_page() as opened:
        yield opened


@pytest.fixture
def screen():
    with Screen(ScreenOptions("127.0.0.1:0")) as running:
        yield running


@pytest.fixture
def users_file(tmp_path):
    with cheap_hashes():
        yield write_users(tmp_path / "users.json")


@pytest.fixture
def locked_screen(users_file):
    """A screen that needs a login."""
    with Screen(ScreenOptions("127.0.0.1:0", ui_users=users_file)) as running:
        yield running
