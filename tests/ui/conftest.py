import pytest
from playwright.sync_api import expect
from support.browser import open_page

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
