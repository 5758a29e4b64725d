"""The monitor as a whole: causality, chunking, checkpoints, calibrations and settings. The signal is synthetic."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.signals import CHANNELS, QUICK, RATE, of_type, seizure

from streammoped import Calibration, InputError, Monitor
from streammoped.monitoring.tracking.peaks import PeakFinder
from streammoped.offline.search import local_maxima
from streammoped.simulate import eeg
from streammoped.simulate.moped import scenario1


@pytest.fixture(scope="module")
def calibration():
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    monitor.push(seizure())
    return monitor.calibration


def test_no_event_changes_when_later_samples_do():
    x = seizure()
    other = np.vstack([x[: 66 * 128], seizure(seed=1)[66 * 128 :]])
    early = [
        [event for event in Monitor(CHANNELS, RATE, **QUICK).push(samples) if event.detected_at <= 66]
        for samples in (x, other)
    ]
    assert early[0] == early[1]
    assert len(early[0]) > 2


def test_chunking_changes_nothing_among_faults():
    x = seizure()
    x[4500:5200, 0], x[5500, 1], x[6000:, 2], x[7000:7400] = 3, 1e6, x[6000:, 2] + 1e5, np.nan
    cut = Monitor(CHANNELS, RATE, **QUICK)
    chunked = [event for part in np.array_split(x, 777) for event in cut.push(part)]
    assert chunked == Monitor(CHANNELS, RATE, **QUICK).push(x)


@pytest.mark.parametrize("seed", range(12))
def test_chunks_and_checkpoints_change_nothing_among_discharges_faults_gaps_and_new_baselines(seed):
    rng = np.random.default_rng(seed)
    rate, channels = rng.choice([40, 100, 173.61, 256]), int(rng.integers(1, 5))
    x = eeg.background(400, rate, channels, seed)
    for _ in range(2):
        eeg.inject(x, rate, rng.uniform(0, 350), eeg.discharge(rng.uniform(5, 80), rate), np.full(channels, 60))
    for start in (0, *rng.integers(len(x), size=5)):
        x[start : start + int(np.exp(rng.uniform(-1, 4)) * rate), rng.random(channels) < 0.5] = rng.choice([0, np.nan])
    parts = np.split(x, np.sort(rng.integers(len(x), size=6)))
    actions = [*(partial(Monitor.gap, missing=missing) for missing in (3, 35, 999)), Monitor.rebaseline]
    actions += [partial(Monitor.silence, seconds=60), Monitor.new_patient, Monitor.finish]

    def run(cuts):
        monitor, events = Monitor(channels, rate, baseline=20, false_alerts_per_hour=60, detectors="tails,moped"), []
        for part, action in zip(parts, actions, strict=True):
            for piece in np.split(part, np.sort(rng.integers(len(part) + 1, size=cuts))):
                events += monitor.push(piece)
                if cuts and rng.random() < 0.2:
                    monitor = Monitor.restore(monitor.checkpoint())
            events += action(monitor)
        return events

    assert run(0) == (events := run(40))
    assert len({event.id for event in events}) == len(events) > 5
    for tier in ("warning", "alarm"):
        assert {event[tier] for event in of_type(events, f"{tier}_end")} == {
            event.id for event in of_type(events, tier)
        }


@pytest.mark.parametrize("scales", [{"bandwidth": 500}, {"bandwidth": [300, 600], "rank": [0.1, 0.2]}])
def test_locates_a_change_in_tail_dependence_once(scales):
    x = scenario1(12_000, 4, rho=0.8).data
    monitor = Monitor(4, 100, preset="unfiltered", baseline=40, block=0, detectors="moped", **scales)
    (change,) = of_type(monitor.push(x), "change")
    assert change.time == pytest.approx(60, abs=1.5)
    assert change.p_value < 0.01
    assert change.pairs[0]["after"] > change.pairs[0]["before"]


def test_the_paper_preset_works_on_one_sample_a_second():
    monitor = Monitor(3, 16, preset="paper")
    assert monitor.push(np.random.default_rng(0).normal(size=(16 * 2100, 3)))[0].detected_at == 2000
    assert monitor.status().detectors["moped"].state == "watching"


@given(st.integers(0, 999), st.integers(1, 9))
def test_the_online_eta_criterion_equals_the_offline_one(seed, reach):
    curve = np.r_[np.random.default_rng(seed).uniform(0, 2, 80), np.zeros(10)]
    peaks = PeakFinder([reach], [5]).advance(0, curve[:, None])
    assert [peak.row for peak in peaks if peak.type == "change"] == local_maxima(curve, 1, reach)


def test_a_plateau_gives_its_middle_and_an_excursion_one_alert():
    peaks = PeakFinder([4], [3]).advance(0, np.array([0, 2, 0.9, 3, 3, 3, 0, 0, 0, 0, 0.0])[:, None])
    assert [(peak.type, peak.row) for peak in peaks] == [("alert", 1), ("change", 4)]


def test_a_long_gap_empties_the_windows_and_a_short_one_does_not(calibration):
    x, monitor = seizure(strength=0), Monitor(CHANNELS, RATE, calibration=calibration)
    assert monitor.push(x[:3840])[0].detected_at == 0
    assert not monitor.gap(8)[-1].refilling
    assert monitor.status().state == "watching"
    (gap,) = monitor.gap(1272)
    assert (gap.detected_at, gap.resumes_at, monitor.status().state) == (40, 60, "refilling")
    assert [(event.state, event.detected_at) for event in of_type(monitor.push(x[:3840]), "status")] == [
        ("watching", 60)
    ]


@pytest.mark.parametrize(
    ("channels", "rate", "options", "named"),
    [
        (["T7", "P7", "C3", "Cz"], RATE, {}, "Cz"),
        (CHANNELS[::-1], RATE, {}, "order"),
        (CHANNELS, 256, {}, "256 Hz"),
        (CHANNELS, RATE, {"window": 5}, "bandwidth"),
    ],
)
def test_a_calibration_refuses_another_stream_and_names_the_difference(calibration, channels, rate, options, named):
    with pytest.raises(InputError, match=named):
        Monitor(channels, rate, calibration=calibration, **options)


def test_a_calibration_survives_its_file_and_reformatting_but_not_damage(calibration, tmp_path):
    calibration.save(path := tmp_path / "calibration.json")
    text, x = path.read_text(), seizure()
    path.write_text(json.dumps(json.loads(text), indent=3), encoding="utf-16")
    assert Monitor(CHANNELS, RATE, calibration=path).push(x) == Monitor(CHANNELS, RATE, calibration=calibration).push(x)
    for damaged in (text[:900], text.replace("128.0", "129.0"), "[]", text.replace('"version": 2', '"version": 9')):
        path.write_text(damaged)
        with pytest.raises(InputError, match="calibrate"):
            Calibration.load(path)


def test_threads_share_one_parsed_calibration_until_its_file_changes(calibration, tmp_path):
    calibration.save(path := tmp_path / "calibration.json")
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(Calibration.load, [path] * 4)
    assert all(other is first for other in others)
    replace(calibration, rate=100.0).save(path)
    assert Calibration.load(path).rate == 100


@pytest.mark.parametrize(
    "options", [{"rank": 640}, {"sensitivity": 2}, {"baseline": 0.1}, {"presett": "eeg"}, {"band": "9,3"}]
)
def test_refuses_bad_settings(options):
    with pytest.raises(InputError):
        Monitor(CHANNELS, RATE, **options)
