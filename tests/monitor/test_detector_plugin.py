import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.examples import install_example
from support.signals import QUICK_FLAGS, of_type, parse, seizure, write_csv

HEADING = "A detector"


def python(site, *words):
    environment = os.environ | {"PYTHONPATH": str(site)}
    return subprocess.run([sys.executable, "-m", *words], env=environment, capture_output=True, text=True)


def test_the_detector_in_the_docs_installs_and_passes_the_common_checks(tmp_path):
    checks = Path(__file__).with_name("test_detectors.py")
    result = python(install_example(HEADING, tmp_path), "pytest", "-p", "no:cacheprovider", checks, "-k", "travel")
    assert result.returncode == 0, result.stdout
    assert "3 passed" in result.stdout


def test_a_plugin_that_needs_many_channels_runs_live_on_its_own(tmp_path):
    def needing_four(text):
        return text.replace('name = "travel"\n', 'name = "travel"\n    min_channels = 4\n')

    site, path = install_example(HEADING, tmp_path, needing_four), write_csv(tmp_path / "bed.csv", seizure())
    flags = [*map(str, QUICK_FLAGS), "--detectors", "travel", "--json"]
    result = python(site, "streammoped", "monitor", f"file://{path}?rate=128&speed=1000", *flags)
    assert result.returncode == 0, result.stderr
    assert {one["detector"] for one in of_type(parse(result.stdout), "alert")} == {"travel"}


@pytest.mark.parametrize(
    ("old", "new", "name", "cause"),
    [
        ("import numpy", "import absent", "travel", "No module named 'absent'"),
        ("def explain", "def explane", "travel", "not a complete subclass"),
        ('name = "travel"', 'name = "other"', "travel", "another name"),
        ("signal.bandwidths", "signal.bandwidth", "travel", "'travel' cannot be set up (AttributeError"),
        ("span=2 *", "span=1 + 2 *", "travel", "a multiple of the hop"),
        ("travel = ", "moped = ", "moped", "two detectors are named 'moped'"),
    ],
)
def test_a_broken_plugin_is_named_in_one_line(tmp_path, old, new, name, cause):
    site = install_example(HEADING, tmp_path, lambda text: text.replace(old, new))
    result = python(site, "streammoped", "demo", "--detectors", f"tails,{name}")
    assert result.returncode == 2
    assert cause in result.stderr.splitlines()[-1]
