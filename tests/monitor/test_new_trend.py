"""The trend of CONTRIBUTING.md, added as that page says, reaches every output and leaves stored journals readable."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
from support.signals import QUICK_FLAGS, write_csv

from streammoped.journal.disk.folder import JournalFolder
from streammoped.journal.rows import COLUMNS, values_by_side

ROOT = Path(__file__).parents[2]
PROGRAM = """
import asyncio, sys
from streammoped.eeg.trends import definitions
# It goes first, so that the columns of stored journals are at other places too.
exec(sys.argv[1], added := dict(vars(definitions)))
definitions.TRENDS[:] = added["TRENDS"] + [trend for trend in definitions.TRENDS if trend.name != "rms"]

from streammoped.cli import main
from streammoped.service import Service
from streammoped_adapters.prometheus import exposition

service = Service("file://tone.csv?rate=64&speed=1000", state="state", unit="uV", detectors="tails")
asyncio.run(service.run())
open("metrics.txt", "w").write(exposition([service._bed.snapshot()]))
assert main(["export", "old", "--trends", "old.csv"]) == 0
assert main(["replay", "tone.csv", "--rate", "64", "--unit", "uV", "--trends", "new.csv", *sys.argv[2:]]) == 0
"""
#: Of sine waves with amplitudes of 20 and 40.
RMS = np.array([20, 40]) / np.sqrt(2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trend")
    declaration = re.search(r"## Add a trend.*?```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.S)[1]
    tone = np.outer(np.sin(2 * np.pi * 6.1 * np.arange(40 * 64) / 64), [20, 40])
    write_csv(folder / "tone.csv", tone + np.random.default_rng(0).normal(0, 0.3, tone.shape), ["C3", "C4"])
    copytree(ROOT / "tests/fixtures/journal-1", folder / "old")
    words = [declaration, *map(str, QUICK_FLAGS), "--report", "report.html"]
    subprocess.run([sys.executable, "-c", PROGRAM, *words], cwd=folder, check=True)
    return folder


def last_rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))[-2:]


def test_it_is_in_the_table_the_metrics_and_the_report(folder):
    assert [float(row["rms"]) for row in last_rows(folder / "new.csv")] == pytest.approx(RMS, rel=0.02)
    gauges = re.findall(r'streammoped_rms_volts{side="(\w+)".*} (.*)', (folder / "metrics.txt").read_text())
    assert [side for side, _ in gauges] == ["left", "right"]
    assert [float(value) for _, value in gauges] == pytest.approx(RMS * 1e-6, rel=0.02)
    report = (folder / "report.html").read_text()
    left, right = json.loads(re.search(r'"rms": ?(\[\[.*?\]\])', report)[1])
    assert [left[-1], right[-1]] == pytest.approx(RMS, rel=0.02)
    assert "RMS amplitude" in report


def test_a_journal_from_before_it_opens_with_that_trend_unknown(folder):
    last = last_rows(folder / "old.csv")[-1]
    assert (last["rms"], float(last["theta"])) == ("", pytest.approx(800, rel=0.01))


def test_a_journal_that_holds_it_opens_without_it(folder):
    (journal := JournalFolder(folder / "state")).scan()
    *_, entry = journal.read_trends()
    assert entry.values[:, COLUMNS.index("theta")] == pytest.approx(RMS**2, rel=0.02)
    assert values_by_side(entry.row)["asymmetry"] == pytest.approx({"": 0.6}, abs=0.01)


@pytest.mark.parametrize(
    ("name", "measure", "error"),
    [
        ("delta", "epoch.aeeg_low", "'delta', which is already in use"),
        ("peak", "epoch.aeeg_low", "'peak', which is already in use"),
        ("total", "epoch.aeeg_low.sum()", "the trend 'total' has the shape (), not one value a channel"),
    ],
)
def test_a_wrong_declaration_is_named(folder, name, measure, error):
    program = (
        "from streammoped.eeg.trends.definitions import TRENDS, SignalTrend\n"
        f"TRENDS.append(SignalTrend(name={name!r}, measure=lambda epoch: {measure}))\n"
        "from streammoped.cli import main\n"
        "main('replay tone.csv --rate 64 --detectors tails --trends wrong.csv'.split())"
    )
    assert error in subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True).stderr
