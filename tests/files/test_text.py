import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import Recording

from streammoped import InputError

X = np.random.default_rng(0).normal(0, 50, size=(400, 3)).round(2)


def read(path, content, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    recording = Recording(path, FileOptions(**options), need_rate=False)
    return recording.info, recording.table()


def rows(template, delimiter=", ", indices=range(400)):
    return "".join(template.format(i=i, t=i / 250, n=i % 256, x=delimiter.join(map(str, X[i]))) + "\n" for i in indices)


@given(
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([[], ["# made today"], ["Über EEG", ""]]),
    st.booleans(),
    st.booleans(),
)
def test_every_way_of_saving_a_table_reads_the_same(
    tmp_path_factory, marks, encoding, newline, preamble, header, packed
):
    lines = [marks[0].join(map(str, row)).replace(".", marks[1]) for row in X]
    content = newline.join([*preamble, *[marks[0].join("AµC")] * header, *lines]).encode(encoding)
    info, table = read(tmp_path_factory.mktemp("text") / "x.csv", gzip.compress(content) if packed else content)
    np.testing.assert_array_equal(table.samples, X)
    assert info.channels == (tuple("AµC") if header else ("ch1", "ch2", "ch3"))


@given(st.binary(max_size=60) | st.text('01,.;"\n\t -e#T:', max_size=60).map(str.encode))
def test_anything_is_read_or_refused_in_words(tmp_path_factory, content):
    try:
        info, table = read(tmp_path_factory.mktemp("text") / "x.csv", content)
    except InputError as error:
        assert "x.csv" in str(error)
    else:
        assert table.samples.shape[1] == len(info.channels)


@pytest.mark.parametrize(
    ("header", "template", "delimiter"),
    [
        ("index,time,Fp1,Fp2,Cz,marker,label\n", "{i},{t},{x},0,rest", ","),
        (
            "%OpenBCI Raw EEG Data\n%Number of channels = 3\n%Sample Rate = 250.0 Hz\n",
            "{n}, {x}, 0.1, 0.2, 0.3, 12:00:53.329",
            ", ",
        ),
        ("Timestamp;a;b;c\n", "2026-01-01T00:00:{t:06.3f};{x}", ";"),
    ],
)
def test_a_clock_gives_the_rate_and_the_gaps_and_is_no_channel(tmp_path, header, template, delimiter):
    kept = [*range(300), *range(320, 400)]
    info, table = read(tmp_path / "x.txt", header + rows(template, delimiter, kept))
    assert info.rate == 250
    assert [(row, gap.missing) for row, gap in table.gaps] == [(300, 20)]
    np.testing.assert_array_equal(table.samples, X[kept])


def test_brainflow_is_known_by_its_layout(tmp_path):
    lines = [[i % 256, *np.resize(X[i], 8), *[0] * 13, 1.7e9 + i / 250, 0] for i in range(400)]
    info, table = read(tmp_path / "x.csv", "".join("\t".join(f"{v:.6f}" for v in line) + "\n" for line in lines))
    assert (info.rate, table.samples.shape) == (250, (400, 8))


def test_empty_cells_are_nan_and_dates_label_rows(tmp_path):
    _, table = read(tmp_path / "x.csv", "date,a,b\n2020-01-01,1,\n2020-01-02,NA,4\n2020-01-03,5,6\n2020-01-04,7,8\n")
    np.testing.assert_array_equal(table.samples[:2], [[1, np.nan], [np.nan, 4]])
    assert table.labels[2] == "2020-01-03"


@pytest.mark.parametrize("content", ["-1,25\n3,5\n-2,75\n", "a;b\n1,234;5\n6;7,890\n"])
def test_an_ambiguous_comma_is_never_guessed(tmp_path, content):
    with pytest.raises(InputError, match="--decimal"):
        read(tmp_path / "x.csv", content)
    assert abs(read(tmp_path / "x.csv", content, decimal="comma")[1].samples[0, 0]) == pytest.approx(1.24, abs=0.011)


def test_a_row_of_units_is_no_sample_and_a_spreadsheet_error_no_comment(tmp_path):
    info, table = read(tmp_path / "x.csv", "a,b,c\n-,-,-\n" + rows("{x}"))
    assert (info.channels, len(table.samples)) == (("a", "b", "c"), 400)
    with pytest.raises(InputError, match="row 402"):
        read(tmp_path / "x.csv", "a,b,c\n" + rows("{x}") + "#DIV/0!,1,2\n")
