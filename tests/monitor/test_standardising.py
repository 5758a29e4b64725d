"""Live MOPED on standardised residuals. All data are synthetic; benchmarks/drift.py has the long runs."""

import numpy as np
import pytest
from support.signals import joining, of_type

from streammoped import Monitor

RATE = 20
#: The length of the baseline, in samples.
BASELINE = 1000
#: The number of samples before the change.
CHANGE = 4000
SAMPLES = 4500
TIME = np.arange(SAMPLES)
DRIFTS = {
    "linear": lambda rng: 0.01 * TIME,
    "too slight for the baseline": lambda rng: 0.0004 * TIME,
    "after the baseline": lambda rng: 0.01 * np.maximum(TIME - 1500, 0),
    "random walk": lambda rng: 0.1 * rng.normal(size=SAMPLES).cumsum(),
}


def monitor(**options):
    options = {"preset": "sensors", "baseline": BASELINE / RATE, "false_alerts_per_hour": 4} | options
    return Monitor(list("abcde"), RATE, detectors="moped", **options)


def drifting(drift, seed=0):
    x = joining(SAMPLES, CHANGE, seed)
    x[:, 4] += DRIFTS[drift](np.random.default_rng(seed + 100))
    return x


def alerts(events):
    return np.array([event.detected_at * RATE for event in of_type(events, "alert")])


@pytest.mark.parametrize("drift", DRIFTS)
def test_a_change_is_found_beside_a_drifting_channel_with_few_false_alerts(drift):
    runs = [alerts(monitor().push(drifting(drift, seed))) for seed in range(10)]
    assert sum((times > CHANGE).any() for times in runs) >= 8
    assert sum((times <= CHANGE).sum() for times in runs) <= 5  # The requested rate would give 1.7.


def test_events_name_the_standardised_channels_and_the_option_turns_it_off():
    on, off = (monitor(standardise=value).push(drifting("linear")) for value in (None, False))
    assert on[0]["standardised"] == of_type(on, "alert")[-1]["standardised"] == ["e"]
    assert "standardised residuals of e" in on[0].message
    assert (off[0]["standardised"], "standardised" in off[0].message) == ([], False)
    assert not (alerts(off) > CHANGE).any()
    later = monitor().push(drifting("after the baseline"))
    assert (later[0]["standardised"], of_type(later, "alert")[-1]["standardised"]) == ([], ["e"])


@pytest.mark.parametrize("margins", [np.asarray, lambda x: x.round(1), lambda x: np.exp(x**3)])
def test_independent_data_give_the_same_events_as_without_it(margins):
    x = margins(joining(SAMPLES, CHANGE, 1))
    assert monitor().push(x) == (events := monitor(standardise=False).push(x))
    assert of_type(events, "alert")


def test_the_preset_paper_does_not_standardise():
    assert Monitor(2, 64, preset="paper").settings.standardise is False


@pytest.mark.parametrize("drift", ["linear", "after the baseline"])
def test_events_are_the_same_for_any_chunks_and_checkpoints_with_a_lost_channel_and_a_gap(drift):
    x = drifting(drift)
    x[1700:1900, 4] = x[3600:3650, 1] = np.nan

    def run(cuts, restoring):
        running, events = monitor(false_alerts_per_hour=200), []
        for start, stop in zip([0, *cuts], [*cuts, SAMPLES], strict=True):
            events += running.gap(100) if start == 2800 else []
            events += running.push(x[start:stop])
            running = Monitor.restore(running.checkpoint()) if restoring else running
        return events

    whole = run([2800], False)
    assert len(of_type(whole, "change")) >= 3
    assert run(sorted({2800, 2810, *np.random.default_rng(0).integers(1, SAMPLES, 500).tolist()}), False) == whole
    assert run(sorted({2800, 2810, *range(900, SAMPLES, 97)}), True) == whole


def test_a_channel_that_moved_during_a_gap_raises_no_alert_when_the_windows_are_full():
    false = 0
    for seed in range(10):
        x, running = joining(1500, 1500, seed), monitor()
        running.push(x[:BASELINE])
        running.gap(1000)
        false += len(alerts(running.push(x[BASELINE:] + np.eye(5)[4] * 50)))
    assert false <= 1


def test_the_screens_matrices_are_those_of_the_statistic_and_of_the_explanation():
    running, x = monitor(), drifting("linear")
    for start in range(0, SAMPLES, 5):
        changes = of_type(running.push(x[start : start + 5]), "change")
        if changes and start > CHANGE:
            break
    difference = np.subtract(*running.tpdm())
    np.fill_diagonal(difference, 0)
    assert np.linalg.norm(difference) == pytest.approx(running.status().detectors["moped"].statistic)
    pair = changes[0]["pairs"][0]
    cell = tuple(map("abcde".index, pair["channels"]))
    sides = [matrix[cell] for matrix in running.tpdm(changes[0].time)]
    assert sides == pytest.approx([pair["before"], pair["after"]], abs=1e-4)
