"""The tutorials, the README and the glossary show what the commands really print."""

import json
import shlex

import pytest
from manual.tutorials import DOCS, ROOT, Step, code_blocks, matches, run_live_tutorial, run_tutorial
from support.live import get, isolated, until

from streammoped.cli import parse_arguments


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outputs_checked(steps):
    return sum(step.shown is not None for step in steps)


def test_first_recording(tmp_path):
    assert outputs_checked(run_tutorial("first-recording")) >= 4
    assert all((tmp_path / name).stat().st_size for name in ("plot.png", "report.html"))


def test_sensors(tmp_path):
    assert outputs_checked(run_tutorial("sensors")) >= 4
    assert (tmp_path / "pump.png").stat().st_size


@isolated
def test_live_bed():
    def screen_shows_the_bed(url):
        assert "bed1" in str(until(lambda: json.loads(get(f"{url}/api/beds")[1] or "[]")))

    assert outputs_checked(run_live_tutorial(speed=40, watch_screen=screen_shows_the_bed)) >= 4


def test_the_readme_and_the_glossary_show_the_demos_output(cli):
    eeg, pump = cli("demo").stdout, cli("demo", "--preset", "sensors").stdout
    readme_eeg, readme_pump = code_blocks((ROOT / "README.md").read_text(), "text")
    (glossary_eeg,) = code_blocks((DOCS / "glossary.md").read_text(), "text")
    Step(["demo"], readme_eeg).check(eeg)
    Step(["demo"], glossary_eeg).check(eeg)
    Step(["demo", "--preset", "sensors"], readme_pump).check(pump)


COMMAND_TUTORIALS = [page for page in sorted(DOCS.glob("tutorials/*.md")) if page.name != "python.md"]


@pytest.mark.parametrize("page", [ROOT / "README.md", *COMMAND_TUTORIALS], ids=lambda page: page.name)
def test_the_commands_for_the_readers_own_data_parse(page):
    lines = "".join(code_blocks(page.read_text(), "sh")).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("streammoped ")]
    assert commands
    assert all(callable(parse_arguments(words).run) for words in commands)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("1.5 s  alarm\n2 s end", True),
        ("1.5 s\n    alarm\n...", True),
        ("... end", True),
        ("1.6 s alarm ...", False),
        ("1.5 s alarm", False),
        ("... end ... alarm ...", False),
    ],
)
def test_shown_output_may_be_wrapped_or_shortened_but_not_different(shown, expected):
    assert matches(shown, "  1.5 s alarm\n2 s end\n") is expected
