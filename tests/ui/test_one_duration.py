"""The terminal, the report and the events table give an episode the same duration."""

import csv
import re

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect
from support.signals import CHANNELS, QUICK_FLAGS, RATE, of_type, parse, seizure, write_csv


def seizure_in_a_technical_alarm(folder):
    x = seizure(260, onset=120, length=40, strength=6)
    x[round(80 * RATE) : round(200 * RATE), 1:] = 0
    return [write_csv(folder / "x.csv", x), "--rate", RATE, *QUICK_FLAGS], {"episode", "technical"}, False


def sensors_that_depart_in_turn(folder):
    x = np.random.default_rng(0).normal(size=(2200, 2))
    x[1200:1700, 0] += 10
    x[1400:1900, 1] += 10
    return [write_csv(folder / "x.csv", x, ["flow", "heat"]), "--rate", 1, "--preset", "sensors"], {"episode"}, True


@pytest.mark.parametrize("case", [seizure_in_a_technical_alarm, sensors_that_depart_in_turn])
def test_every_output_has_the_duration_of_the_alarm_s_end_and_overlaps_count_once(page, cli, tmp_path, case):
    arguments, kinds, overlaps = case(tmp_path)
    events = parse(cli("replay", *arguments, "--json").stdout)
    assert {alarm["kind"] for alarm in of_type(events, "alarm")} == kinds
    ends = [end for end in of_type(events, "alarm_end") if end["kind"] == "episode"]
    durations = [end["duration"] for end in ends]
    total = ends[-1]["time"] - (ends[0]["time"] - durations[0])
    assert (sum(durations) > total + 1) == overlaps

    printed = cli("replay", *arguments, "--report", tmp_path / "r.html", "--events-tsv", tmp_path / "e.tsv").stdout
    assert f"{len(ends)}, of {total:.0f} s in all" in printed
    rows = csv.DictReader((tmp_path / "e.tsv").read_text().splitlines(), delimiter="\t")
    assert [
        float(row["duration"]) for row in rows if (row["trial_type"], row["kind"]) == ("alarm", "episode")
    ] == durations
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("#summary")).to_contain_text(f"Episode alarms{len(ends)}, lasting {total:.0f} s")
    expect(page.locator("#summary")).to_contain_text(f"the longest lasted {max(durations):.0f} s")
    listed = re.findall(r"it lasted (\d+) s", page.locator("#alarms").inner_text())
    assert listed == [f"{duration:.0f}" for duration in durations]
    halves = [41.5, 42.5, 42.25, 42.75]
    assert page.evaluate(f"{halves}.map(durationInWords)") == [f"{seconds:.0f} s" for seconds in halves]


def test_the_report_shows_the_note_on_an_implausible_unit(page, cli, tmp_path):
    columns = zip(CHANNELS, seizure().T / 10, strict=True)
    signals = [edfio.EdfSignal(x, RATE, label=name, physical_dimension="mV") for name, x in columns]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    cli("replay", tmp_path / "x.edf", "--report", tmp_path / "r.html", *QUICK_FLAGS)
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("#summary")).to_contain_text("--unit uV")
