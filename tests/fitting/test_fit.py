import numpy as np
import pytest
from support.signals import RATE, of_type, seizure, write_csv

from streammoped import Monitor
from streammoped.fitting import collection, training, variations
from streammoped.fitting.clips import Clip, cut
from streammoped.stream import Chunk, Gap, StreamInfo


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Four people with three seizures each, and ten minutes of background each."""
    folder = tmp_path_factory.mktemp("corpus")
    for seed in range(16):
        name, quiet = f"p{seed // 4}_{seed % 4}", seed % 4 == 3
        x = seizure(600 if quiet else 90, length=30, rate=64, channels=2, strength=0 if quiet else 3, seed=seed)
        write_csv(folder / f"{name}.csv", x, ["C3", "C4"])
        row = "0\t600\tbckg" if quiet else "60\t30\tsz"
        (folder / f"{name}_events.tsv").write_text(f"onset\tduration\teventType\n{row}\n")
    return folder


def test_a_model_fitted_on_a_folder_catches_another_persons_discharge(cli, corpus, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "_MEMBERS", 1)
    monkeypatch.setattr(variations, "_SYNTHETIC", dict.fromkeys(variations._SYNTHETIC, 30))
    result = cli("fit", corpus, "--rate", 64, "-o", tmp_path / "own.json", "--credit", "Generated.")
    assert result.returncode == 0, result.stderr
    assert "12 seizure(s) of 4 person(s)" in result.stdout
    assert 'taken as seizures: "sz" (12)' in result.stderr
    events = Monitor(4, RATE, model=tmp_path / "own.json").push(seizure(400, onset=360, length=30, seed=99))
    assert [360 < one.detected_at < 375 for one in of_type(events, "alarm")] == [True]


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
def test_a_table_says_who_is_who_and_who_may_be_used(cli, corpus, tmp_path, row, cause):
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
    (found,) = [one for one in clips if one.onset is not None]
    assert found.start + found.onset == 1400
    assert found.samples[int(found.onset + 10) * 64 :].std() > 3 * found.samples[: int(found.onset) * 64].std()
    for one in clips:
        assert one is found or one.start + one.seconds <= 1395 or one.start >= 1730


def test_a_large_corpus_is_sampled_within_a_bound(monkeypatch):
    monkeypatch.setitem(collection.MAX_CLIPS, False, 50)
    kept = collection.Collection(np.random.default_rng(0))
    kept.add(Clip("p", np.zeros(64, np.float32), np.zeros(2, np.int8), start=start) for start in range(1000))
    assert len(kept.clips) == 50
    assert 400 < np.mean([one.start for one in kept.clips]) < 600
