import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.signals import CHANNELS, QUICK, QUICK_FLAGS, RATE, of_type, seizure, write_csv

from streammoped import Monitor
from streammoped.eeg.evidence.features import INPUTS, Features, normal_values
from streammoped.eeg.evidence.measures import STEP_MEASURES, Measurer
from streammoped.eeg.evidence.model import SHIPPED, load_model
from streammoped.eeg.evidence.steps import Stepper
from streammoped.eeg.evidence.trees import LEAF, Trees
from streammoped.monitoring.json_format import checksum


def inputs(x, rate=64):
    measures = Stepper(x.shape[1], rate).advance(x, 0).measures
    everything = np.ones(measures.shape[:2], bool)
    return Features.create(normal_values(measures[:40])).advance(measures, everything, everything).inputs


@given(st.floats(32, 600), st.lists(st.integers(1, 2999), max_size=12, unique=True))
def test_steps_do_not_depend_on_chunks_and_come_twice_a_second(rate, cuts):
    x, stepper = np.random.default_rng(0).normal(size=(3000, 2)), Stepper(2, rate)
    whole = Stepper(2, rate).advance(x, 0)
    parts = [
        stepper.advance(part, start) for start, part in zip([0, *sorted(cuts)], np.split(x, sorted(cuts)), strict=True)
    ]
    np.testing.assert_array_equal(np.concatenate([steps.ends for steps in parts]), whole.ends)
    np.testing.assert_array_equal(np.concatenate([steps.measures for steps in parts]), whole.measures)
    np.testing.assert_allclose(np.array(whole.ends) / rate, 4 + np.arange(len(whole.ends)) / 2, atol=1 / rate)


@given(st.floats(40, 600), st.floats(2.5, 12))
def test_a_sine_is_measured_at_its_frequency_whatever_the_rate(rate, hertz):
    x = np.sin(2 * np.pi * hertz * np.arange(int(6 * rate)) / rate)[:, None]
    measured = dict(zip(STEP_MEASURES, Stepper(1, rate).advance(x, 0).measures[-1, 0], strict=True))
    assert measured["frequency"] == pytest.approx(hertz, rel=0.03)
    assert measured["regularity"] > 0.8
    assert np.exp(measured["kurtosis"]) == pytest.approx(1.5, abs=0.1)


def reference_rhythm(x):
    products = np.array([x[128:] @ x[128 - lag : 256 - lag] for lag in range(128)])
    c = products / np.sqrt(products[0] * np.array([np.sum(x[128 - lag : 256 - lag] ** 2) for lag in range(128)]))
    best = hertz = 0.0
    for lag in range(1, 63):
        regularity = (c[lag] + c[2 * lag - 1 : 2 * lag + 2].max()) / 2
        if c[1 : lag + 1].min() < 0 and c[lag - 1] < c[lag] >= c[lag + 1] and regularity > max(1.3 * best, best + 0.1):
            shift = 0.5 * (c[lag - 1] - c[lag + 1]) / (c[lag - 1] - 2 * c[lag] + c[lag + 1])
            best, hertz = regularity, 64 / (lag + shift)
    return best, hertz


@given(st.integers(0, 2**32), st.integers(1, 9), st.floats(0, 5))
def test_the_measures_are_those_of_their_plain_definitions(seed, channels, tone):
    x = np.random.default_rng(seed).normal(size=(256 + 5 * 32, channels)) + tone * np.sin(np.arange(416) / 2)[:, None]
    measures, powers = Measurer(channels).measure(x, 0, 6)
    span, ours = x[-256:, -1], dict(zip(STEP_MEASURES, measures[-1, -1], strict=True))
    slope, window = np.diff(span, prepend=span[0]), span[128:]
    spectrum = np.abs(np.fft.rfft(window * np.hanning(130)[1:-1])) ** 2
    shares = spectrum[2:42] * np.arange(2, 42) / (spectrum[2:42] @ np.arange(2, 42))
    sizes = np.abs(span).reshape(8, 32).sum(axis=1)
    plain = {
        "alpha": np.log(spectrum[15:26].sum()) / 2,
        "length": np.log(np.abs(slope[128:]).sum()),
        "median": np.log(np.median(np.abs(window))),
        "entropy": -shares @ np.log(shares),
        "peak": np.log((2 + shares.argmax()) / 2),
        "kurtosis": np.log(np.mean(window**4) / np.mean(window**2) ** 2),
        "unsteadiness": sizes.std() / sizes.mean(),
        **dict(zip(("regularity", "frequency"), reference_rhythm(span), strict=True)),
        **dict(zip(("slope_regularity", "slope_frequency"), reference_rhythm(slope), strict=True)),
    }
    assert {name: ours[name] for name in plain} == pytest.approx(plain, abs=1e-9)
    np.testing.assert_allclose(powers[-1, -1], np.add.reduceat(spectrum[:50], [2, 6, 15, 26]))


@given(arrays(float, (300, 1), elements=st.floats(-1e100, 1e100)))
def test_measures_are_finite_for_any_finite_signal(x):
    assert np.isfinite(Stepper(1, 64).advance(x, 0).measures).all()


@given(st.floats(-9, 9), st.sampled_from([-1, 1]))
def test_the_scorer_sees_neither_amplitude_nor_polarity_nor_other_channels(power, sign):
    x = seizure(70, onset=50, rate=64)
    np.testing.assert_allclose(inputs(sign * 10**power * x[:, :1]), inputs(x)[:, :1], atol=1e-6)


def test_normal_values_come_from_the_minute_that_ended_14_s_ago():
    measures = np.random.default_rng(0).normal(size=(401, 1, len(STEP_MEASURES)))
    everything = np.ones((401, 1), bool)
    row = Features.create(np.zeros((1, 2, len(STEP_MEASURES)))).advance(measures, everything, everything).inputs[-1, 0]
    minute = measures[400 - 28 - 116 : 400 - 28 + 1 : 4, 0, STEP_MEASURES.index("alpha")]
    for name, quantile in (("median", 0.5), ("upper", 0.9)):
        expected = measures[-1, 0, STEP_MEASURES.index("alpha")] - np.quantile(minute, quantile, method="nearest")
        assert row[INPUTS.index(f"alpha now over {name}")] == pytest.approx(expected)


def test_the_network_kernel_matches_numpy():
    network, x = load_model(None).onset, inputs(seizure(70, onset=50, rate=64))[:, 0]
    hidden = np.clip((x - network.centres) / network.scales, -4, 4) @ network.weights + network.biases
    expected = np.maximum(hidden, 0) @ network.output + network.offset
    np.testing.assert_allclose(network.score(x, np.ones(len(x), bool)), expected, atol=1e-9)


def walk_trees(trees, row):
    total = trees.offset
    for node in trees.roots:
        while trees.inputs[node] != LEAF:
            node = trees.children[node] + (row[trees.inputs[node]] > trees.values[node])
        total += trees.values[node]
    return total


@given(st.integers(0, 2**32), st.integers(0, 11))
def test_the_tree_kernel_matches_a_plain_walk(seed, count):
    shipped, x = load_model(None).trees, np.random.default_rng(seed).normal(size=(3, len(INPUTS)))
    trees = replace(shipped, roots=shipped.roots[:count])
    np.testing.assert_allclose(trees.score(x), [walk_trees(trees, row) for row in x])


@given(st.data(), st.integers(0, 6))
def test_trees_from_a_file_are_refused_or_stay_within_their_arrays(data, count):
    numbers = st.lists(st.integers(-2, 7), min_size=count, max_size=count)
    plain = {name: data.draw(numbers) for name in ("inputs", "values", "children")}
    plain |= {"roots": data.draw(st.lists(st.integers(-1, 6), max_size=2)), "offset": 0}
    try:
        trees = Trees.from_plain(plain, 5)
    except ValueError:
        return
    assert trees.score(np.arange(5.0)[None]).tolist() == [walk_trees(trees, np.arange(5.0))]


def edited_model(change):
    content = json.loads(SHIPPED.read_text())
    head = {name: content.pop(name) for name in ("format", "version", "checksum")}
    change(content)
    return json.dumps(head | content | {"checksum": checksum(content)})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SHIPPED.read_text()[:5000], "not complete JSON"),
        (lambda: SHIPPED.read_text().replace("0.0", "0.1", 1), "checksum"),
        (lambda: SHIPPED.read_text().replace('"version": 2', '"version": 7'), "version 7"),
        (lambda: '{"format": "streammoped calibration"}', "is not a model"),
        (lambda: edited_model(lambda model: model["inputs"].pop()), "other inputs"),
        (lambda: edited_model(lambda model: model["onset"]["weights"].pop()), "do not fit"),
        (lambda: edited_model(lambda model: model["shape"].update(offset=[float("nan")])), "impossible numbers"),
        (lambda: edited_model(lambda model: model.pop("shape")), "lacks 'shape'"),
        (lambda: edited_model(lambda model: model.pop("levels")), "lacks 'levels'"),
        (lambda: edited_model(lambda model: model["levels"].update(alarm=0)), "levels are impossible"),
        (lambda: edited_model(lambda model: model["trees"]["values"].pop()), "do not fit"),
        (lambda: edited_model(lambda model: model["trees"]["children"].__setitem__(0, 0)), "not there"),
    ],
)
@pytest.mark.parametrize("command", ["replay", "monitor"])
def test_a_damaged_or_mismatched_model_is_refused_with_its_cause(cli, tmp_path, command, make, cause):
    (model := tmp_path / "model.json").write_text(make())
    path = write_csv(tmp_path / "x.csv", seizure(2, strength=0))
    words = [path, "--rate", RATE] if command == "replay" else [f"file://{path}?rate=128"]
    result = cli(command, *words, "--model", model, *QUICK_FLAGS)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr


def constant_model(path, network, trees, **levels):
    """Write a model that gives the same log-odds for every step that is scored."""

    def change(model):
        model["onset"].update(output=[0] * len(model["onset"]["output"]), offset=[network])
        model["trees"] = {"roots": [0], "inputs": [LEAF], "values": [trees], "children": [0], "offset": 0}
        model["levels"] = {"warning": 5, "alarm": 20, "baseline": 9} | levels

    path.write_text(edited_model(change))
    return path


def evidence_rate(model, channels, showing):
    """Return how fast the evidence grows while ``showing`` of the channels are louder than their baseline."""
    x = seizure(75, strength=0, channels=channels)
    x[60 * 128 :] *= np.where(np.arange(channels) < showing, 4, 0.4)
    monitor = Monitor(channels, RATE, model=model, detectors="tails", **QUICK)
    monitor.push(x[: 68 * 128])
    before = monitor.status().evidence
    monitor.push(x[68 * 128 : 70 * 128])
    return 1000 * (monitor.status().evidence - before) / 2


@pytest.mark.parametrize(("network", "trees"), [(4, 0), (0, 4), (-6, 2)])
def test_the_network_and_the_trees_have_equal_weight(tmp_path, network, trees):
    model = constant_model(tmp_path / "m.json", network, trees, alarm=1000)
    assert evidence_rate(model, 1, 1) == pytest.approx((network + trees) / 2 + 1 + 1.5)  # With `tails` agreeing.


@pytest.mark.parametrize(("channels", "share"), [(2, 0.75), (10, 0.55)])
def test_one_channel_alone_counts_for_less_among_more(tmp_path, channels, share):
    model = constant_model(tmp_path / "m.json", 5, 5, alarm=1000)
    assert evidence_rate(model, channels, 1) == pytest.approx(share * 7.5, rel=0.1)


def test_weak_evidence_with_no_rhythm_raises_an_alarm_if_it_lasts(tmp_path):
    model = constant_model(tmp_path / "m.json", -1, -1)

    def raised(seconds):
        x = seizure(120, strength=0)
        x[60 * 128 : (60 + seconds) * 128] *= 1.8  # Less than the rules count.
        events = Monitor(CHANNELS, RATE, model=model, detectors="tails", **QUICK).push(x)
        return [event for event in events if event.type in ("warning", "alarm")]

    assert [event.type for event in raised(6)] == ["warning"]
    _, alarm = raised(40)
    assert 72 < alarm.detected_at < 80
    assert alarm.message.startswith("possible seizure: increased ")
    assert alarm.frequency is None


def test_a_model_of_ones_own_is_used_and_a_checkpoint_outlives_its_file(tmp_path):
    (insensitive := tmp_path / "deaf.json").write_text(edited_model(lambda model: model["onset"].update(offset=[-99])))
    x, monitor = seizure(), Monitor(CHANNELS, RATE, model=insensitive, **QUICK)
    monitor.push(x[: 50 * 128])
    stored = monitor.checkpoint()
    assert not of_type(Monitor.restore(stored).push(x[50 * 128 :]), "warning")
    insensitive.unlink()
    assert of_type(Monitor.restore(stored, model="").push(x[50 * 128 :]), "alarm")
