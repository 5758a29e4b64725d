import numpy as np
import pytest
from support.signals import CHANNELS, QUICK, RATE, of_type, parse, seizure

from streammoped import Monitor
from streammoped.simulate import eeg

NOISE = np.random.default_rng(0).normal(size=1280)
FAULTS = {
    "flat": lambda part: 0 * part,
    "not-finite": lambda part: part * np.inf,
    "clipped": lambda part: np.clip(part, -60, 60),
    "mains": lambda part: part + 2000 * np.sin(2 * np.pi * 50 * np.arange(1280) / RATE),
    "noise": lambda part: 1e4 * NOISE,
    "pop": lambda part: part + 2e4 * np.exp(-np.arange(1280) / 40),
    "glitch": lambda part: part + 1e6 * (np.arange(1280) == 5),
}


def run(x, channels=CHANNELS, rate=RATE, **options):
    return Monitor(channels, rate, **QUICK | options).push(x)


@pytest.mark.parametrize("problem", FAULTS)
def test_a_bad_channel_is_reported_raises_no_alarm_and_hides_none(problem):
    x = seizure()
    x[4480:5760, 1] = FAULTS[problem](x[4480:5760, 1] + 0.5)
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    events = monitor.push(x)
    assert problem in [one.problem for one in of_type(events, "quality") if one.channel == "P7"]
    assert [60 < alarm.detected_at < 70 for alarm in of_type(events, "alarm")] == [True]
    assert not any(monitor.status().quality.values())


@pytest.mark.parametrize(("channels", "rate", "strength"), [(1, 64, 4), (64, 250, 4), (4, 256, 20)])
def test_a_discharge_of_any_size_gives_one_explained_alarm_that_ends(channels, rate, strength):
    events = run(seizure(110, rate=rate, channels=channels, strength=strength), channels, rate)
    (alarm,), (end,) = of_type(events, "alarm"), of_type(events, "alarm_end")
    assert alarm.detected_at < 68
    assert "tails" in alarm.detectors
    assert alarm.channels and [3.0, 7.5] in alarm.bands
    assert end.alarm == alarm.id
    assert not of_type(events, "quality")


@pytest.mark.parametrize(
    ("wave", "sources", "size"),
    [
        (eeg.blinks(30, RATE, 2), ("Fp1", "Fp2"), 150),
        (eeg.chewing(30, RATE), ("T7", "T8"), 150),
        (eeg.movement(12, RATE), ("C3", "C4"), 150),
        (eeg.alpha(40, RATE), ("O1", "O2"), 60),
    ],
)
def test_everyday_artefacts_raise_alerts_and_no_alarm(wave, sources, size):
    x = eeg.background(85, RATE)
    eeg.inject(x, RATE, 40, wave, size * sum(eeg.field(name, 0.45) for name in sources))
    events = run(x, eeg.CHANNELS)
    assert of_type(events, "alert")
    assert not of_type(events, "alarm")


def test_too_few_good_channels_is_a_technical_alarm():
    x = seizure(strength=0)
    x[5000:7000, 1:] = 0
    assert [(one.type, one.kind) for one in run(x) if "alarm" in one.type] == [
        ("alarm", "technical"),
        ("alarm_end", "technical"),
    ]


def test_a_channel_that_is_dead_in_the_baseline_is_left_out_and_said_to_be():
    x = seizure()
    x[:5000, 0] = 0
    events = run(x)
    assert "no-baseline" in [one.problem for one in of_type(events, "quality")]
    assert "T7" not in of_type(events, "alarm")[0].channels


def test_the_baseline_follows_a_drift_and_never_a_long_seizure():
    x = seizure(2400, onset=1800, length=600, rate=64) * np.minimum(np.linspace(1, 8, 2400 * 64), 6)[:, None]
    events = run(x, rate=64)
    assert [1800 < one.detected_at < 1900 for one in events if "alarm" in one.type] == [True]
    assert of_type(run(x, rate=64, adapt=0), "alarm")[0].detected_at < 1800


def test_a_new_baseline_on_request_is_abandoned_if_an_episode_begins():
    x, monitor = seizure(150), Monitor(CHANNELS, RATE, **QUICK)
    monitor.push(x[:6400])
    monitor.rebaseline()
    assert not of_type(monitor.push(x[6400:14000]), "ready")
    monitor.rebaseline()
    assert of_type(monitor.push(x[14000:]), "ready")


def test_sensitivity_trades_delay():
    late, early = (of_type(run(seizure(), sensitivity=s), "alarm")[0].detected_at for s in (0.2, 0.8))
    assert early < late


def test_michigan(cli, data):
    events = parse(cli("replay", data / "seizure/michigan_19ch_100hz.csv", "--rate", 100, "--json").stdout)
    moped = [one["detected_at"] for one in of_type(events, "alert") if one["detector"] == "moped"]
    assert any(350 <= time <= 380 for time in moped)
    assert sum(time < 340 for time in moped) <= 1
    assert 340 <= of_type(events, "alarm")[0]["detected_at"] <= 360


def test_siena_and_the_volunteers(cli, data):
    siena = cli(
        "evaluate", data / "seizure/siena_f8_64hz.csv", "--rate", 64, "--seizure", "1143:1213", "--json", "--no-curve"
    )
    assert parse(siena.stdout)[-1]["caught"] == 1
    assert parse(siena.stdout)[-1]["raw_alarms"] <= 2
    events = parse(cli("replay", data / "background", "--json").stdout)
    events += parse(cli("replay", data / "formats/eeg-eye-state.csv", "--rate", 128, "--json").stdout)
    assert len(of_type(events, "ready")) == 18
    assert not of_type(events, "alarm")
