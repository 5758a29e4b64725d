import numpy as np
import pytest
from support.signals import CHANNELS, QUICK, RATE, of_type, seizure

from streammoped import Monitor
from streammoped.eeg.evidence.baseline import is_calm, is_rescaled
from streammoped.monitoring.renewal import BaselineQuality, is_better
from streammoped.simulate import eeg


def run(x, rate=RATE, **options):
    return Monitor(CHANNELS, rate, **QUICK | options).push(x)


def episodes(events):
    return [(event.type, event.detected_at) for event in events if event.type in ("alarm", "alarm_end")]


def late_channel():
    x = seizure(220, onset=180, length=25)
    x[: 40 * 128, 0] = 0
    return x


def seizing_at_first():
    x = seizure(260, onset=220, length=25)
    eeg.inject(x, RATE, 0, eeg.discharge(80, RATE)[15 * 128 :], np.full(4, 30 * eeg.BACKGROUND_RMS))
    return x


def test_a_drift_raises_nothing_and_a_long_seizure_stays_in_alarm():
    x = seizure(3100, onset=1800, length=1200, rate=64) * np.minimum(np.linspace(1, 10, 3100 * 64), 6)[:, None]
    (_, raised), (_, ended) = episodes(run(x, rate=64))
    assert 1800 < raised < 1900
    assert 2980 < ended < 3030


@pytest.mark.parametrize("change", ["louder", "slow waves"])
def test_a_lasting_change_after_a_discharge_ends_the_alarm_and_hides_no_later_one(change):
    x = seizure(1000, onset=60, length=20, rate=64)
    if change == "louder":
        x[75 * 64 :] *= 5
    else:
        x[75 * 64 :] += 600 * np.column_stack(
            [eeg.movement(2000, 64, seed)[400 * 64 :][: 925 * 64] for seed in range(4)]
        )
    eeg.inject(x, 64, 950, eeg.discharge(30, 64), 3 * x[-6400:].std(axis=0))
    (_, first_raised), (_, first_ended), (_, second_raised), _ = episodes(run(x, rate=64))
    assert first_raised < 75 and first_ended < 260
    assert 950 < second_raised < 970


def test_a_channel_that_was_bad_at_first_joins_by_itself_while_the_others_are_watched():
    monitor, events, states = Monitor(CHANNELS, RATE, **QUICK), [], set()
    for part in np.split(late_channel(), 220):
        events += monitor.push(part)
        states.add(monitor.status().state if of_type(events, "ready") else "watching")
    assert states == {"watching"}
    reported = [(event.problem, event.ok) for event in of_type(events, "quality")]
    assert reported == [("flat", False), ("no-baseline", False), ("no-baseline", False), (None, True)]
    assert [event.message[:27] for event in of_type(events, "ready")] == [
        f"calibrated: watching {n} of 4" for n in (3, 4)
    ]
    assert "T7" in of_type(events, "alarm")[0].channels
    assert not any(monitor.status().quality.values())


def test_a_seizure_is_never_taken_as_the_baseline_that_lets_a_channel_join():
    x = seizure(260, onset=55, length=100)
    x[: 40 * 128, 0] = 0
    events = run(x)
    (_, raised), (_, ended) = episodes(events)
    assert raised < 75 and ended > 150
    assert of_type(events, "ready")[1].detected_at >= ended + 30


def test_a_channel_joins_although_gaps_come_every_few_seconds():
    monitor, events = Monitor(CHANNELS, RATE, **QUICK), []
    for part in np.split(late_channel()[: 168 * 128], 14):
        events += monitor.push(part) + monitor.gap(40)
    assert len(of_type(events, "ready")) == 2
    assert not any(monitor.status().quality.values())


def test_channels_that_are_away_in_turn_do_not_renew_the_baseline_each_time_and_a_lasting_swap_does():
    in_turn, lasting = seizure(900, strength=0, rate=64), seizure(900, strength=0, rate=64)
    for turn in range(9):
        in_turn[turn * 6400 : (turn + 1) * 6400, turn % 2] = 0
    lasting[:6400, 0] = lasting[6400:, 1] = 0
    assert len(of_type(run(in_turn, rate=64), "ready")) == 1
    assert [event.detected_at > 700 for event in of_type(run(lasting, rate=64), "ready")] == [False, True]


def test_a_given_calibration_is_not_replaced_when_adapt_is_0():
    first = Monitor(CHANNELS, RATE, **QUICK)
    first.push(late_channel()[: 31 * 128])
    counts = [
        len(of_type(run(seizure(150, strength=0), calibration=first.calibration, adapt=a), "ready")) for a in (0, 600)
    ]
    assert counts == [1, 2]


def test_a_baseline_inside_a_seizure_is_reported_as_suspect_used_and_replaced():
    events = run(seizing_at_first())
    first, second = of_type(events, "ready")
    warning, end = (event for event in events if event.get("kind") == "baseline")
    assert (warning.type, warning.detected_at) == ("warning", first.detected_at)
    assert set(warning.channels) == set(CHANNELS)
    assert (end.type, end.warning, end.detected_at) == ("warning_end", warning.id, second.detected_at)
    assert 75 < second.detected_at < 150
    assert 220 < of_type(events, "alarm")[0].detected_at < 235


def test_a_stored_calibration_remembers_that_its_baseline_is_suspect(tmp_path):
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    monitor.push(seizing_at_first()[: 31 * 128])
    monitor.calibration.save(tmp_path / "suspect.json")
    (warning,) = of_type(run(seizure(20, strength=0), calibration=tmp_path / "suspect.json", adapt=0), "warning")
    assert (warning.kind, warning.detected_at) == ("baseline", 0)
    assert "calibrate again" in warning.message
    unused = Monitor(CHANNELS, RATE, calibration=tmp_path / "suspect.json")
    assert [event.type for event in unused.finish()] == ["ready", "warning", "warning_end"]


@pytest.mark.parametrize("gain", [1e-6, 100, 1e6])
@pytest.mark.parametrize("wait", [0, 40])
def test_a_new_baseline_is_checked_on_its_own_scale(gain, wait):
    x, monitor = seizure(220, onset=180, length=25), Monitor(CHANNELS, RATE, **QUICK)
    x[50 * 128 :] *= gain
    monitor.push(x[: (50 + wait) * 128])
    events = monitor.rebaseline() + monitor.push(x[(50 + wait) * 128 : 170 * 128])
    assert of_type(events, "ready")[0].detected_at < 90 + wait
    assert (monitor.status().state, monitor.status().alarm) == ("watching", ())
    assert [event.kind for event in of_type(monitor.push(x[170 * 128 :]), "alarm")] == ["episode"]


@pytest.mark.parametrize("asked", [50, 59, 62])
def test_a_new_baseline_on_request_is_abandoned_if_an_episode_begins(asked):
    x, monitor = seizure(160, length=40), Monitor(CHANNELS, RATE, **QUICK)
    monitor.push(x[: asked * 128])
    monitor.rebaseline()
    assert not of_type(monitor.push(x[asked * 128 : 14000]), "ready")
    monitor.rebaseline()
    assert of_type(monitor.push(x[14000:]), "ready")


@pytest.mark.parametrize("gain", [5, 100])
def test_a_new_baseline_forgets_a_gain_that_was_wrong_for_a_while(gain):
    x, monitor = seizure(260, onset=232, length=15), Monitor(CHANNELS, RATE, **QUICK)
    x[100 * 128 : 198 * 128] *= gain
    monitor.push(x[: 200 * 128])
    monitor.rebaseline()
    assert of_type(monitor.push(x[200 * 128 : 231 * 128]), "ready")
    assert [event.detected_at < 240 for event in of_type(monitor.push(x[231 * 128 :]), "alarm")] == [True]


def test_a_suspect_baseline_waits_ten_minutes_for_a_clearly_calm_stretch():
    both = np.ones(2, bool)
    old, not_suspect, calm = (
        BaselineQuality(both, True),
        BaselineQuality(both, False),
        BaselineQuality(both, False, calm=True),
    )
    trials = [(calm, 30), (not_suspect, 590), (not_suspect, 600), (old, 600)]
    assert [is_better(new, old, both, waited) for new, waited in trials] == [True, False, True, False]


def short_discharge(onset):
    x = seizure(160, strength=0)
    eeg.inject(x, RATE, onset, eeg.discharge(9, RATE), np.full(4, 25 * eeg.BACKGROUND_RMS))
    return x


@pytest.mark.parametrize("asked", [60, 61, 62, 63, 66, 88, 90])
def test_a_request_at_any_moment_before_a_discharge_neither_delays_nor_ends_its_alarm(asked):
    x, monitor = short_discharge(90), Monitor(CHANNELS, RATE, **QUICK)
    events = monitor.push(x[: asked * 128]) + monitor.rebaseline() + monitor.push(x[asked * 128 :])
    expected = episodes(run(x))
    assert [kind for kind, _ in episodes(events)] == [kind for kind, _ in expected] == ["alarm", "alarm_end"]
    assert [time for _, time in episodes(events)] == pytest.approx([time for _, time in expected], abs=0.5)
    assert all(event.detected_at < of_type(events, "warning")[0].detected_at for event in of_type(events, "ready"))


def test_a_suspect_baseline_is_not_replaced_by_a_seizure_that_has_stopped_looking_like_one():
    def learnt(shape, amplitude):
        return {"shape": np.full(2, shape), "usual_powers": np.full((2, 4), amplitude**2)}

    stretches = [(-1.0, 1.0), (-1.0, 0.3), (-4.0, 1.0), (1.0, 0.3)]
    calm = [is_calm(learnt(*stretch), learnt(1.0, 1.0), np.ones(2, bool)) for stretch in stretches]
    assert calm == [False, True, True, False]


@pytest.mark.parametrize(
    ("rises", "shape", "rescaled"),
    [([90, 100, 120, 100], -3.0, True), ([2, 6, 3, 1.5], -3.0, False), ([100] * 4, 1.0, False)],
)
def test_only_an_equal_rise_of_all_bands_counts_as_a_change_of_gain(rises, shape, rescaled):
    old = {"usual_powers": np.ones((2, 4))}
    new = {"shape": np.full(2, shape), "usual_powers": np.tile(np.square(rises), (2, 1))}
    assert is_rescaled(new, old, np.ones(2, bool)) is rescaled


def test_an_alarm_whose_channels_come_off_ends_and_lets_others_join():
    x = seizure(900, length=40, rate=64)
    x[: 80 * 64, 2:] = x[80 * 64 :, :2] = 0
    events = run(x, rate=64)
    ended = next(event for event in of_type(events, "alarm_end") if event.kind == "episode")
    assert (ended.reason, ended.detected_at) == ("there is no signal", pytest.approx(140, abs=1))
    assert [event.kind for event in of_type(events, "alarm") if event.detected_at < 140] == ["episode", "technical"]
    assert len(of_type(events, "ready")) == len(of_type(events, "alarm_end")) == 2


@pytest.mark.parametrize("make", [late_channel, seizing_at_first])
def test_renewal_does_not_depend_on_chunks_or_checkpoints(make):
    x, monitor, events = make(), Monitor(CHANNELS, RATE, **QUICK), []
    for index, part in enumerate(np.split(x, np.sort(np.random.default_rng(0).integers(len(x), size=300)))):
        events += monitor.push(part)
        if index % 7 == 0:
            monitor = Monitor.restore(monitor.checkpoint())
    assert events == run(x)
