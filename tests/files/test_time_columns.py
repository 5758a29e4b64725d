from datetime import datetime, timedelta

import numpy as np
import pytest
from support.signals import parse

from streammoped import InputError

X = np.random.default_rng(0).normal(0, 50, size=(600, 2)).round(2)
ROWS = np.arange(len(X))


def table(name, times, rows=ROWS, above=""):
    return f"{above}{name},a,b\n" + "".join(f"{time},{a},{b}\n" for time, (a, b) in zip(times, X[rows], strict=True))


def dates(form, step, rows=ROWS, start=datetime(2020, 1, 2, 23, 55)):
    return [(start + timedelta(seconds=float(step * row))).strftime(form) for row in rows]


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        *[(name, 60) for name in ("Time (min)", "time_minutes", "Zeit [min]", "elapsedMin", "minutes", "t/min")],
        *[(name, 1e-3) for name in ("timeMs", "TIME_MS", "t [ms]", "millis", "TimeInMilliseconds", "Time (mS)")],
        *[("Time (µs)", 1e-6), ("t_us", 1e-6), ("timestamp_ns", 1e-9), ("Time (h)", 3600), ("time_days", 86400)],
        *[
            ("Time/s", 1),
            ("seconds", 1),
            ("Time (d)", 86400),
            ("Time (1/100 s)", 0.01),
            ("Time (10 ms)", 0.01),
            ("time_ms (100 hz)", 1e-3),
            ("min", 60),
            ("us", 1e-6),
        ],
    ],
)
def test_the_unit_is_read_from_the_name_and_is_no_guess(read, name, seconds):
    found = read(content := table(name, ROWS / 100 / seconds))
    assert (found.info.rate, found.info.channels, found.notes) == (100, ("a", "b"), "")
    with pytest.raises(InputError, match=r"gives 100 Hz, and --rate says 50 Hz; .*--time-column none"):
        read(content, rate=50)
    assert read(content, rate=50, time_column="none").info.rate == 50


@pytest.mark.parametrize("units", ["ms,uV,uV,text", "[ms],(uV),\uff08uV\uff09,", '"\nms","uV",uV,-'])
def test_the_unit_is_read_from_a_row_of_units(read, units):
    found = read(f"time,a,b,note\n{units}\n" + "".join(f"{row / 2},{a},{b},ok\n" for row, (a, b) in enumerate(X)))
    assert (found.info.rate, found.info.channels, found.info.units) == (2000, ("a", "b"), ("uV", "uV"))


@pytest.mark.parametrize(("first", "step", "guess"), [(0, 0.5, 2), (1.7e9, 0.01, 100), (1.7e12, 4, 250)])
@pytest.mark.parametrize("rate", [2000, 120, 77])
def test_an_assumed_unit_gets_a_note_and_a_given_rate_overrides_it(read, first, step, guess, rate):
    kept = np.r_[ROWS[:300], ROWS[350:]]
    found = read(content := table("Time", first + step * kept, kept))
    assert (found.info.rate, "assumed" in found.notes, "--rate" in found.notes) == (guess, True, True)
    found = read(content, rate=rate)
    assert (found.info.rate, found.gaps, "assumed" in found.notes) == (rate, [(300, 50)], False)


@pytest.mark.parametrize("title", ["# Sampling rate: 2000 Hz", "fs = 2 kHz", "Sample Rate,2000,", "SampleRate=2000"])
def test_a_stated_rate_settles_the_unit_and_is_no_sample(read, title):
    found = read(table("Time", ROWS / 2, above=f"{title}\n"))
    assert (found.info.rate, found.notes, len(found.samples)) == (2000, "", len(X))


def test_every_command_reports_a_guessed_unit(cli, tmp_path, caplog):
    (path := tmp_path / "x.csv").write_text(table("Time", ROWS / 2))
    for words in (["replay"], ["segment"], ["evaluate", "--seizure-free"], ["calibrate", "-o", tmp_path / "c.json"]):
        caplog.clear()
        cli(*words, path)
        assert "assumed to be in seconds" in caplog.text
    assert "assumed to be in seconds" in parse(cli("inspect", path, "--json").stdout)[0]["notes"][0]


FORMS = [
    *[
        (form, 86400)
        for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%d-%b-%Y", '"%b %d, %Y"')
    ],
    *[(form, 1) for form in ("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%SZ", "%H:%M:%S")],
    *[("%d.%m.%Y %H:%M", 60), ("%H:%M", 60), ("%M:%S.%f", 0.5), ("%Y-%m-%d %H:%M:%S.%f", 0.004)],
]


@pytest.mark.parametrize(("form", "step"), FORMS)
@pytest.mark.parametrize("newest_first", [False, True])
def test_dates_in_any_form_keep_time_past_midnight_and_in_either_direction(read, form, step, newest_first):
    kept = np.r_[ROWS[:400], ROWS[420:]]
    rows = kept[::-1] if newest_first else kept
    found = read(table("when", dates(form, step, rows), rows, above="Rain at the station\nsince 1900\n"))
    assert (found.info.rate, found.gaps) == (pytest.approx(1 / step, rel=1e-4), [(400, 20)])
    assert ("runs backwards" in found.notes, found.labels[0]) == (newest_first, dates(form, step)[0].strip('"'))
    np.testing.assert_array_equal(found.samples, X[kept])


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S", "%d/%m/%Y,%H:%M:%S"])
def test_the_order_of_day_and_month_may_show_only_at_midnight(read, form):
    times = dates(form, 1, range(8000), datetime(2020, 1, 2, 22))
    found = read("".join(f"{time},{row % 7}.5\n" for row, time in enumerate(times)))
    assert (found.info.rate, found.gaps, len(found.samples)) == (1, [], 8000)


def test_falling_numbers_and_years_are_read_from_the_last_row_by_default(read):
    days = [day.replace("-", ",") for day in dates("%Y-%m-%d", 86400)]
    for content in (table("time", ROWS[::-1] / 100, ROWS[::-1]), table("year,month,day", days[::-1], ROWS[::-1])):
        np.testing.assert_array_equal(read(content).samples, X)
        np.testing.assert_array_equal(read(content, time_column="none").samples, X[::-1])


def test_time_that_steps_back_or_is_in_no_order_gets_a_note(read):
    swapped = np.r_[ROWS[:100], 101, 100, ROWS[102:]]
    assert "steps back 1 time(s), first after sample 101" in read(table("date", dates("%F", 86400, swapped))).notes
    found = read(table("time", np.random.default_rng(0).permutation(ROWS) / 100))
    assert (found.info.rate, "time is in no order" in found.notes) == (0, True)


@pytest.mark.parametrize(
    ("name", "values"),
    [("T", 90 - ROWS / 10), ("t", 90 * 0.99**ROWS), ("h", ROWS), ("s", ROWS**2), ("MS", ROWS + X[:, 0])],
)
def test_a_signal_that_rises_or_falls_is_no_clock(read, name, values):
    assert read(table(name, values)).info.channels == (name, "a", "b")


def test_rising_dates_overrule_a_falling_column_of_times(read):
    laps = [f"{day},{60 - row / 100}" for row, day in enumerate(dates("%F", 86400))]
    np.testing.assert_array_equal(read(table("date,time", laps)).samples, X)


def test_months_quarters_and_seconds_that_fall_are_reversed(read):
    months = [datetime(1970 + row // 12, row % 12 + 1, 1).strftime("%b-%y") for row in ROWS]
    for name, times in (
        ("when", months),
        ("when", [f"{1800 + row // 4}-Q{row % 4 + 1}" for row in ROWS]),
        ("Seconds", ROWS),
    ):
        np.testing.assert_array_equal(read(table(name, times[::-1], ROWS[::-1])).samples, X)


def test_a_name_tells_minutes_and_seconds_from_hours_and_a_zone_from_a_unit(read):
    assert read(table("Time (mm:ss)", dates("%M:%S", 1, start=datetime(2020, 1, 1)))).info.rate == 1
    assert read(table("Time (US/Eastern)", 1.7e9 + ROWS / 4)).info.rate == 4


def test_words_and_days_with_no_year_are_no_clock(read):
    for cells in ([f"Marker {6 - row // 100}" for row in ROWS], dates("%d-%b", 86400)):
        found = read(table("event", cells), rate=250)
        assert (found.gaps, found.samples.tolist()) == ([], X.tolist())
