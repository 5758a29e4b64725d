"""File formats from the entry points: ours, and the manual's example once it is installed."""

import json
import os
import subprocess
import sys

import edfio
import numpy as np
import pytest
from streammoped_adapters.files import formats
from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.plugin_reader import wrap_plugin
from streammoped_adapters.files.reader import Reader
from support.examples import install_example
from support.signals import CHANNELS, QUICK, QUICK_FLAGS, RATE, essence, of_type, parse, seizure, write_csv

from streammoped import InputError, Monitor
from streammoped.plugins import FileReader, load_plugin, plugin_names
from streammoped.stream import Chunk, Gap, StreamInfo

HEADING = "A file format"
INFO = StreamInfo("x", ("C3", "C4"), 100.0)


def python(site, *words):
    search_path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": search_path}
    return subprocess.run([sys.executable, *map(str, words)], env=environment, capture_output=True, text=True)


def command(site, *words):
    return python(site, "-m", "streammoped", *words)


def write_bench(path, x, events=()):
    header = json.dumps({"channels": list(CHANNELS), "rate": RATE, "events": events})
    path.write_bytes(f"{header}\n".encode() + x.astype("<f4").tobytes())
    return path


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return install_example(HEADING, tmp_path_factory.mktemp("plugin"))


def test_every_built_in_format_is_a_registered_reader():
    assert {"edf", "bdf", "xdf", "csv", "npy", "fif", "vhdr"} <= set(plugin_names("formats"))
    assert all(issubclass(load_plugin("formats", name), Reader) for name in plugin_names("formats"))


def output(site, *words):
    result = command(site, *words, "--json")
    assert result.returncode == 0, result.stderr
    return parse(result.stdout)


def test_the_example_works_in_inspect_and_segment(site, cli, tmp_path):
    x = np.random.default_rng(0).integers(-9, 10, (400, len(CHANNELS))).astype(float)
    x[200:, 1] += 50
    path, table = write_bench(tmp_path / "x.BENCH", x), write_csv(tmp_path / "x.csv", x)
    (facts,) = output(site, "inspect", path)
    assert (facts["format"], facts["rate"], facts["samples"]) == ("Bench recorder", RATE, len(x))
    flags = ["--method", "quantile", "--channels", CHANNELS[1]]
    expected = parse(cli("segment", table, "--rate", RATE, "--json", *flags).stdout)
    assert expected
    assert output(site, "segment", path, *flags) == expected


@pytest.mark.parametrize(("name", "target"), [("replay", "{folder}"), ("monitor", "file://{path}?speed=1000")])
def test_the_example_gives_the_events_of_its_samples_in_a_folder_and_as_a_source(site, tmp_path, name, target):
    target = target.format(folder=tmp_path, path=write_bench(tmp_path / "x.bench", seizure()))
    events = output(site, name, target, *QUICK_FLAGS)
    assert of_type(events, "alarm")
    assert essence(events) == essence(Monitor(CHANNELS, RATE, **QUICK).push(seizure()))


def test_evaluate_uses_the_annotations_of_the_example(site, tmp_path):
    write_bench(tmp_path / "x.bench", seizure(), [(60, 15, "seizure")])
    (total,) = of_type(output(site, "evaluate", tmp_path, "--no-curve", *QUICK_FLAGS), "total")
    assert (total["seizures"], total["caught"]) == (1, 1)


def test_a_damaged_file_is_named_with_the_plugins_own_message(site, tmp_path):
    path = write_bench(tmp_path / "x.bench", seizure()[:100])
    path.write_bytes(path.read_bytes()[:-1])
    result = command(site, "inspect", path)
    assert result.returncode == 2
    assert f"{path}: it ends in the middle of a sample; copy it again" in result.stderr


def test_a_plugin_and_a_library_are_imported_only_for_their_own_files(site, tmp_path):
    script = (
        "import sys; from streammoped_adapters.files.recording import RecordingFile; "
        "RecordingFile(sys.argv[1]).table(); "
        "print(*sorted({'bench_format', 'edfio', 'mne', 'pyxdf'} & set(sys.modules)))"
    )
    (tmp_path / "x.csv").write_text("time,a\n" + "".join(f"{row / 100},1\n" for row in range(50)))
    write_bench(tmp_path / "x.bench", seizure()[:100])
    edfio.Edf([edfio.EdfSignal(np.arange(128.0), 64, label="C3")]).write(tmp_path / "x.edf")
    for name, imported in (("x.csv", ""), ("x.bench", "bench_format"), ("x.edf", "edfio")):
        assert python(site, "-c", script, tmp_path / name).stdout == f"{imported}\n"


@pytest.mark.parametrize(
    ("old", "new", "name", "cause"),
    [
        ("import json", "import absent", "a.bench", "cannot load 'bench' from bench_format:BenchReader"),
        ("def read", "def reed", "a.bench", "'bench' is not a complete subclass of FileReader"),
        ('["rate"]', '["hertz"]', "a.bench", "bench_format:BenchReader failed (KeyError: 'hertz')"),
        ("bench = ", "edf = ", "a.edf", "two formats are named 'edf' (bench_format:BenchReader and streammoped_"),
    ],
)
def test_a_broken_plugin_is_named_and_other_formats_are_still_read(tmp_path, old, new, name, cause):
    site = install_example(HEADING, tmp_path, lambda text: text.replace(old, new))
    (folder := tmp_path / "corpus").mkdir()
    path = write_bench(folder / name, seizure())
    write_csv(folder / "b.csv", seizure(40, strength=0))
    result = command(site, "replay", folder, "--rate", RATE, "--json", "--jobs", 1, *QUICK_FLAGS)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert any(str(path) in line and cause in line for line in result.stderr.splitlines())
    assert [event["stream"] for event in of_type(parse(result.stdout), "ready")] == ["b"]


def fake_format(info=INFO, items=()):
    """Return a wrapped plugin that gives this ``info`` and ``items``, and declines files that begin with "time"."""

    class FakeReader(FileReader):
        """A plugin whose results are fixed."""

        format = "fake"

        def __init__(self, path, options):
            self.info = info

        @classmethod
        def recognises(cls, path):
            return not path.read_bytes().startswith(b"time")

        def read(self, columns):
            yield from items
            self.notes = ["all was read"]

    return wrap_plugin(FakeReader)


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ({"info": None}, "info must be a StreamInfo"),
        ({"info": StreamInfo("x", (), 100)}, "needs channels"),
        ({"info": StreamInfo("x", ("a", "b"), 100, kinds=("eeg",))}, "an entry for each"),
        ({"info": StreamInfo("x", (1, 2), 100)}, "must be strings"),
        ({"info": StreamInfo("x", ("a", "b"), np.nan)}, "the rate must be"),
        ({"items": [np.zeros((5, 2))]}, "must yield a Chunk"),
        ({"items": [Gap(-1, "")]}, "0 samples or more"),
        ({"items": [Chunk(np.zeros((2, 5)))]}, r"the shape \(2, 5\)"),
    ],
)
def test_what_a_plugin_returns_is_checked(tmp_path, results, cause):
    with pytest.raises(InputError, match=f"FakeReader failed .*{cause}"):
        list(fake_format(**results)(tmp_path, FileOptions()).read([0, 1]))


def test_a_plugin_precedes_signatures_and_may_decline_a_file(read, tmp_path, monkeypatch):
    reader_class = fake_format(items=[Chunk([[1, 2]]), Gap(np.int64(3), "paused"), Chunk([[3, 4]])])
    monkeypatch.setattr(formats, "_format_names", lambda: {"bin"})
    monkeypatch.setattr(formats, "_load_reader", {"bin": reader_class}.get)
    (own := tmp_path / "a.bin").write_bytes(b"\x93NUMPY")
    (other := tmp_path / "b.bin").write_text("time,a\n" + "".join(f"{row / 100},1\n" for row in range(50)))
    assert formats.find_recordings([str(tmp_path)]) == [own]
    found = read(own)
    assert (found.samples.tolist(), found.gaps, found.notes) == ([[1, 2], [3, 4]], [(1, 3)], "all was read")
    assert read(other).reader.format == "text"
    with pytest.raises(InputError, match="gunzip"):
        read(packed := own.rename(tmp_path / "a.bin.gz"))
    (kept := tmp_path / "c.bin").write_bytes(b"data")
    assert (formats.find_recordings([str(tmp_path)]), formats.is_edf(packed)) == ([kept], False)


def test_an_installation_without_the_table_of_formats_says_what_to_do(read, monkeypatch):
    monkeypatch.setattr(formats, "plugin_names", lambda kind: [])
    monkeypatch.setattr(formats, "_format_names", formats._format_names.__wrapped__)
    with pytest.raises(InputError, match="install streammoped again"):
        read("a\n1\n")
