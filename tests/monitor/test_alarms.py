import numpy as np
import pytest
from scipy.signal import resample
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
    assert problem in [event.problem for event in of_type(events, "quality") if event.channel == "P7"]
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


def test_a_slow_discharge_over_the_eyes_is_not_dismissed_as_blinks():
    x = eeg.background(85, RATE)
    eeg.inject(x, RATE, 40, eeg.discharge(30, RATE, 3.5, 2.8), 50 * (eeg.field("Fp1", 0.6) + eeg.field("Fp2", 0.6)))
    assert [40 < event.detected_at < 60 for event in of_type(run(x, eeg.CHANNELS), "alarm")] == [True]


def test_a_warning_comes_first_says_why_and_becomes_the_alarm():
    monitor, x = Monitor(CHANNELS, RATE, **QUICK), seizure(length=30, strength=2)
    events = []
    for part in np.split(x, 400):
        events += monitor.push(part)
        assert list(monitor.status().warning) == of_type(events, "warning")[len(of_type(events, "warning_end")) :]
    (warning,), (end,), (alarm,) = (of_type(events, kind) for kind in ("warning", "warning_end", "alarm"))
    assert 60 < warning.detected_at < alarm.detected_at == end.detected_at
    assert alarm.warning == end.warning == warning.id
    assert (warning.kind, end.reason) == ("episode", "it became an alarm")
    assert "scorer" in warning.detectors and {"rhythm", "scorer"} <= set(alarm.detectors)
    assert set(warning.channels) <= set(CHANNELS) and warning.rise > 1.3 and [3.0, 7.5] in warning.bands


def test_a_brief_discharge_is_a_warning_that_fades():
    events = [event for event in run(seizure(length=3, strength=2.5), sensitivity=0.4) if "kind" in event]
    assert [(event.type, event.get("reason")) for event in events] == [("warning", None), ("warning_end", "it faded")]


def test_the_end_of_the_stream_ends_what_is_open():
    monitor = Monitor(CHANNELS, RATE, **QUICK)
    (alarm,) = of_type(monitor.push(seizure(72)), "alarm")
    assert [(event.alarm, event.reason) for event in monitor.finish()] == [(alarm.id, "the stream ended")]


@pytest.mark.parametrize("tier", ["warning", "alarm"])
def test_sensitivity_moves_both_tiers(tier):
    x = seizure(length=35, strength=2)
    late, early = (of_type(run(x, sensitivity=s), tier)[0].detected_at for s in (0.1, 0.9))
    assert 60 < early < late


@pytest.mark.parametrize("rate", [50, 100, 173.61, 250, 1000])
def test_the_same_signal_at_another_rate_alarms_at_the_same_time(rate):
    x = eeg.background(90, 2000, 2)
    eeg.inject(x, 2000, 60, eeg.discharge(25, 2000), np.full(2, 3 * eeg.BACKGROUND_RMS))

    def alarm_time(target_rate):
        samples = round(90 * target_rate)
        events = run(resample(x, samples), 2, samples / 90, detectors="tails")
        return of_type(events, "alarm")[0].detected_at

    assert alarm_time(rate) == pytest.approx(alarm_time(256), abs=1.1)


def test_the_michigan_seizure_raises_an_alert_a_warning_and_an_alarm(cli, data):
    events = parse(cli("replay", data / "seizure/michigan_19ch_100hz.csv", "--rate", 100, "--json").stdout)
    moped = [event["detected_at"] for event in of_type(events, "alert") if event["detector"] == "moped"]
    assert any(350 <= time <= 380 for time in moped)
    assert sum(time < 340 for time in moped) <= 1
    assert 340 <= of_type(events, "alarm")[0]["detected_at"] <= 375
    assert any(350 <= event["detected_at"] <= 360 for event in of_type(events, "warning"))


def test_the_siena_seizure_is_caught_and_healthy_volunteers_raise_no_alarm(cli, data):
    siena = cli(
        "evaluate", data / "seizure/siena_f8_64hz.csv", "--rate", 64, "--seizure", "1143:1213", "--json", "--no-curve"
    )
    assert parse(siena.stdout)[-1]["caught"] == 1
    assert parse(siena.stdout)[-1]["raw_alarms"] <= 2
    events = parse(cli("replay", data / "background", "--json").stdout)
    events += parse(cli("replay", data / "formats/eeg-eye-state.csv", "--rate", 128, "--json").stdout)
    assert len({event["stream"] for event in of_type(events, "ready")}) == 18
    assert not of_type(events, "alarm")
