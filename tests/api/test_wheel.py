"""The wheel holds everything, and a user's script passes a strict type check against it."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path
from shutil import copytree, ignore_patterns

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
SCRIPT = """\
from pathlib import Path
from typing import assert_type

import numpy as np
from matplotlib.figure import Figure

import streammoped
from streammoped import Event, InputError, Monitor, Recording, ReplayResult, Segmentation

recording: Recording = streammoped.read(Path("night.edf"), montage="bipolar")
assert_type(recording.rate, float)
assert_type(recording.channels, tuple[str, ...])
onsets: list[float] = [annotation.onset for annotation in recording.annotations]
result: ReplayResult = streammoped.replay(recording, sensitivity=0.7)
assert_type(result.events, list[Event])
assert_type(result.plot(), Figure)
print(result.to_frame(), result.to_annotations("alarm"), result.trends())
streammoped.replay("night.edf", calibration=result.calibration)
streammoped.replay(recording.samples[:, :2], rate=recording.rate, channels=["C3", "C4"])
changes: Segmentation = streammoped.segment({"a": np.zeros(9)}, "gpd-kl")
assert_type(changes.plot(), Figure)
print(changes.to_frame(), changes.to_annotations(), streammoped.simulate)
monitor = Monitor(["a", "b"], 1.0)
try:
    assert_type(monitor.update({"a": 1.0, "b": None}) + monitor.update([1, 2]) + monitor.push({"a": [1]}), list[Event])
except InputError as error:
    print(error.result)
streammoped.replya("night.edf")  # wrong
recording.rate.upper()  # wrong
result.to_dataframe()  # wrong
monitor.update()  # wrong
"""


def run(*words, **options):
    return subprocess.run([sys.executable, "-m", *map(str, words)], capture_output=True, text=True, **options)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    copytree(ROOT, folder / "source", ignore=ignore_patterns(".*", "__pycache__", "build", "*.egg-info"))
    run("build", "-nw", "-o", folder, folder / "source", check=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_both_packages_and_the_screen(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"streammoped", "streammoped_adapters"}
    assert {"streammoped/ui/static/vendor/uPlot.iife.min.js", "streammoped/eeg/evidence/model.json"} <= set(names)


def test_mypy_accepts_a_users_script_and_finds_only_its_mistakes(wheel, tmp_path):
    run("venv", "--without-pip", tmp_path / "venv", check=True)
    python = tmp_path / "venv" / "bin" / "python"
    run("pip", "--python", python, "install", "--no-deps", "--no-index", wheel, check=True)
    # The dependencies come from this environment. Its editable streammoped does not, as .pth files are not followed.
    (next(tmp_path.glob("venv/lib/*/site-packages")) / "dependencies.pth").write_text(str(Path(np.__file__).parents[1]))
    (tmp_path / "script.py").write_text(SCRIPT)
    report = run("mypy", "--strict", "--python-executable", python, "script.py", cwd=tmp_path).stdout
    wrong = [str(number) for number, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")]
    assert re.findall(r":(\d+): error", report) == wrong, report
