import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from support.signals import RATE, of_type, seizure, write_csv

from streammoped import Monitor
from streammoped.eeg.evidence.features import SHAPE_INPUTS
from streammoped.eeg.evidence.model import Levels, load_model
from streammoped.eeg.evidence.rules import GOOD
from streammoped.errors import InputError
from streammoped.fitting import collection, levels, training, variations
from streammoped.fitting.clips import Clip, cut
from streammoped.fitting.examples import ExamplePool
from streammoped.stream import Chunk, Gap, StreamInfo


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """A folder of four people, with three seizures and ten minutes of background each. All of it is synthetic."""
    folder = tmp_path_factory.mktemp("corpus")
    for seed in range(16):
        name, quiet = f"p{seed // 4}_{seed % 4}", seed % 4 == 3
        x = seizure(600 if quiet else 90, length=30, rate=64, channels=2, strength=0 if quiet else 3, seed=seed)
        write_csv(folder / f"{name}.csv", x, ["C3", "C4"])
        row = "0\t600\tbckg" if quiet else "60\t30\tsz"
        (folder / f"{name}_events.tsv").write_text(f"onset\tduration\teventType\n{row}\n")
    return folder


def test_a_model_fitted_on_a_folder_catches_another_persons_discharge(cli, corpus, tmp_path, monkeypatch):
    for name, value in {"_MEMBERS": 1, "_ROWS_PER_ROUND": 20_000, "_TREES": 30, "_TREE_ROWS": 5000}.items():
        monkeypatch.setattr(training, name, value)
    monkeypatch.setattr(variations, "_SYNTHETIC", dict.fromkeys(variations._SYNTHETIC, 30))
    result = cli("fit", corpus, "--rate", 64, "-o", tmp_path / "own.json", "--false-warnings-per-day", 100)
    assert result.returncode == 0, result.stderr
    assert "12 seizure(s) of 4 person(s)" in result.stdout
    assert 'taken as seizures: "sz" (12)' in result.stderr
    assert "12 of 12 seizure(s), and 0 false alarm(s) and 0 false warning(s) in 0.6 h" in result.stdout
    assert "20.0 h of background to measure a rate of 1.2 false alarms" in result.stderr
    model = load_model(tmp_path / "own.json")
    assert len(model.trees.roots) == 30
    assert model.levels.warning < Levels().warning and model.levels.alarm == Levels().alarm
    events = Monitor(4, RATE, model=tmp_path / "own.json").push(seizure(400, onset=360, length=30, seed=99))
    assert [360 < alarm.detected_at < 375 for alarm in of_type(events, "alarm")] == [True]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("p[01]_?.csv", "6 seizure(s) of 2 person(s)"), ("p?_[012].csv", "too little background")],
)
def test_too_little_to_fit_on_is_refused(cli, corpus, tmp_path, pattern, cause):
    result = cli("fit", *corpus.glob(pattern), "--rate", 64, "-o", tmp_path / "own.json")
    assert result.returncode == 2
    assert cause in result.stderr.splitlines()[-1]
    assert not (tmp_path / "own.json").exists()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (lambda path: f"{path};one;yes", "12 seizure(s) of 1 person(s)"),
        (lambda path: f"{path};{path.stem};{'No' if path.name < 'p2' else ''}", "6 seizure(s) of 6 person(s)"),
        (lambda path: f"{path};x;perhaps", "row 2"),
        (lambda path: f"other{path.name};x;yes", "does not list"),
    ],
)
def test_the_people_table_assigns_recordings_and_can_exclude_them(cli, corpus, tmp_path, row, cause):
    table = tmp_path / "people.csv"
    table.write_text("\n".join(["File;Person;May fit", *map(row, corpus.glob("p*.csv"))]), encoding="utf-16")
    result = cli("fit", corpus, "--rate", 64, "-o", tmp_path / "own.json", "--people", table)
    assert result.returncode == 2
    assert cause in result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [("60\t15\tAnfall", '"Anfall"'), ("60000\t15000\tsz", "outside its 100 s")],
    ids=["unknown label", "milliseconds"],
)
def test_a_seizure_that_is_not_understood_is_never_fitted_as_background(cli, tmp_path, row, cause):
    write_csv(tmp_path / "a.csv", seizure())
    (tmp_path / "a_events.tsv").write_text(f"onset\tduration\ttrial_type\n{row}\n")
    result = cli("fit", tmp_path, "--rate", RATE, "-o", tmp_path / "own.json")
    assert result.returncode == 2
    assert cause in result.stderr


def test_clips_keep_their_time_through_a_gap_and_stay_clear_of_seizures():
    x, info = seizure(900, onset=400, length=30, channels=1), StreamInfo("x", ("C3",), RATE)
    items = [Chunk(x[:1001]), Chunk(x[1001 : 200 * 128]), Gap(1000 * 128, "paused"), Chunk(x[200 * 128 :])]
    clips = list(cut(info, items, [(1400, 1430)], "p", np.random.default_rng(0)))
    (found,) = [clip for clip in clips if clip.onset is not None]
    assert found.start + found.onset == 1400
    assert found.samples[int(found.onset + 10) * 64 :].std() > 3 * found.samples[: int(found.onset) * 64].std()
    for clip in clips:
        assert clip is found or clip.start + clip.seconds <= 1395 or clip.start >= 1730


@pytest.mark.parametrize("rate", ["0", "-1", "nan", "1e9", "15"])
def test_an_impossible_rate_of_false_alarms_is_refused(cli, corpus, tmp_path, rate):
    result = cli("fit", corpus, "--rate", 64, "-o", tmp_path / "own.json", f"--false-alarms-per-day={rate}")
    assert result.returncode == 2
    assert ("as many false warnings" if rate == "15" else "per-day is") in result.stderr


def test_the_trees_are_exported_as_the_library_computes_them():
    x = np.random.default_rng(0).normal(size=(3000, 6))
    classifier = HistGradientBoostingClassifier(max_iter=9, random_state=0).fit(x[:2000], x[:2000, 0] > x[:2000, 3])
    trees = training.export_trees(classifier, x[:10], -1.0)
    np.testing.assert_allclose(trees.score(x[2000:]), classifier.decision_function(x[2000:]) - 1)
    classifier._predictors[0][0].nodes = np.zeros(1, [("other", int)])
    with pytest.raises(InputError, match="version of scikit-learn"):
        training.export_trees(classifier, x[:10], 0.0)


def test_no_signal_of_a_person_who_is_left_out_is_in_the_examples(monkeypatch):
    monkeypatch.setattr(variations, "_SYNTHETIC", dict.fromkeys(variations._SYNTHETIC, 6))

    def examples(gain):
        """Make examples in which person b's signal depends on ``gain``, and the variations' random choices do not."""
        clips = []
        for seed, (person, onset) in enumerate([("a", 60), ("a", None), ("b", 60), ("b", None)]):
            x = seizure(100, length=40, rate=64, channels=1, strength=4 if onset else 0, seed=seed)[:, 0]
            x *= np.linspace(1, gain if person == "b" else 1, len(x))
            clips.append(Clip(person, (x / 100).astype(np.float32), np.full(200, GOOD, np.int8), onset))
        pool = ExamplePool(variations.vary(clips, np.random.default_rng(0)), np.random.default_rng(1))
        return [
            np.vstack([pool.onset(out).inputs[:, : len(SHAPE_INPUTS)], pool.shape(out).inputs]) for out in ({"b"}, ())
        ]

    (without, everybody), (other_without, other_everybody) = examples(1), examples(3)
    np.testing.assert_array_equal(without, other_without)
    assert not np.array_equal(everybody, other_everybody)


@pytest.mark.parametrize("per_day", [0.5, 1.5, 20])
def test_the_chosen_level_gives_about_the_rate_that_was_asked(per_day):
    """Bursts come 200 times a day, and their heights are exponential."""
    rng, rates = np.random.default_rng(0), []
    for _ in range(200):
        trials = [levels.Trial("p", 86_400, 1 + rng.exponential(5, 200), rng.normal()) for _ in range(4)]
        rates.append(200 * np.exp(-(levels.choose_levels(trials, per_day, 50).alarm - 1) / 5))
    assert np.median(rates) == pytest.approx(per_day, rel=0.2)


def test_few_trials_keep_levels_near_their_defaults_and_many_set_the_baseline_level():
    assert levels.choose_levels([]) == levels.choose_levels([levels.Trial("p", 600, np.empty(0), -5.0)]) == Levels()
    extreme = levels.choose_levels([levels.Trial("p", 1800, np.array([2.0, 3, 150]), 16.0)])
    assert extreme == Levels(2 * Levels().warning, 2 * Levels().alarm, Levels().baseline)
    baselines = [levels.Trial(str(odds), 0, np.empty(0), -odds / 10) for odds in range(100)]
    assert levels.choose_levels(baselines).baseline == pytest.approx(-0.15)
    many_of_one_person = [levels.Trial("0", 0, np.empty(0), 5.0)] * 20
    assert levels.choose_levels(baselines + many_of_one_person).baseline == pytest.approx(-0.15)


def test_a_trial_counts_evidence_away_from_seizures_only(tmp_path):
    levels.save_for_trials(load_model(None), model := tmp_path / "model.json")
    info, items = StreamInfo("x", ("C3",), RATE), [Chunk(seizure(600, onset=100, length=20, channels=1))]
    labelled, unlabelled = (levels.run_trial(info, items, spans, "p", model) for spans in ([(100, 120)], []))
    assert labelled.seconds == pytest.approx(35 + 180, abs=5)
    assert labelled.peaks.max(initial=0) < 10 < 40 < unlabelled.peaks.max()
    assert labelled.seizure_peaks == pytest.approx([unlabelled.peaks.max()], rel=0.1)
    assert labelled.baseline == unlabelled.baseline < -1
    assert levels.run_trial(info, items, [(10, 20)], "p", model).baseline is None


def test_a_large_corpus_is_sampled_within_a_bound(monkeypatch):
    monkeypatch.setitem(collection.MAX_CLIPS, False, 50)
    kept = collection.Collection(np.random.default_rng(0))
    kept.add(Clip("p", np.zeros(64, np.float32), np.zeros(2, np.int8), start=start) for start in range(1000))
    assert len(kept.clips) == 50
    assert 400 < np.mean([clip.start for clip in kept.clips]) < 600
