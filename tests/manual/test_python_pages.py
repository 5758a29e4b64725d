"""The manual's Python examples and every docstring's examples run, and print what they show."""

import doctest
import subprocess
import sys
from importlib import import_module

import matplotlib
import pytest
from manual.tutorials import DOCS, ROOT, code_blocks, run_python_page, run_tutorial_script
from support.live import isolated, until

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    import_module("matplotlib.pyplot").close("all")


def modules_with_examples():
    for top in (ROOT, ROOT / "adapters"):
        for path in sorted(top.glob("streammoped*/**/*.py")):
            if ">>> " in path.read_text():
                yield ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_in_docstrings(module):
    results = doctest.testmod(import_module(module))
    assert results.attempted and not results.failed


def test_the_python_tutorial(tmp_path):
    with import_module("mne").use_log_level("info"):  # The tutorial changes the level, and this restores it.
        assert run_python_page("tutorials/python.md") == 3
    assert all((tmp_path / f"{name}.png").stat().st_size for name in ("annotated", "replay", "theta"))


def test_the_guides_to_python_and_segment():
    assert run_python_page("guides/python.md", until="\n### Feed it from mne-lsl") == 4
    assert run_python_page("guides/segment.md") == 1


@isolated
def test_the_mne_lsl_example_raises_and_ends_the_alarm(tmp_path):
    (script,) = [
        block for block in code_blocks((DOCS / "guides/python.md").read_text(), "python") if "mne_lsl" in block
    ]
    run_tutorial_script("first-recording", "make_eeg.py")
    publish = [sys.executable, "-m", "streammoped", "publish", "synthetic.edf", "lsl://bed1", "--speed", "25"]
    output = tmp_path / "watch.out"
    with output.open("w") as file:
        processes = [subprocess.Popen(publish), subprocess.Popen([sys.executable, "-c", script], stdout=file)]
    try:
        until(lambda: "alarm_end" in output.read_text())
    finally:
        for process in processes:
            process.kill()
            process.wait()
        print(output.read_text())
    assert "alarm possible seizure: rhythmic 6.3 Hz activity, strongest left temporal (T7" in output.read_text()
