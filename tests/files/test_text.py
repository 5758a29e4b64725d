import io
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.signals import parse

from streammoped import InputError

X = np.random.default_rng(0).normal(0, 50, size=(400, 3)).round(2)


def rows(template, delimiter=", ", indices=range(400)):
    return "".join(template.format(i=i, t=i / 250, n=i % 256, x=delimiter.join(map(str, X[i]))) + "\n" for i in indices)


@given(st.binary(max_size=60) | st.text('01,.;"\n\t -e#T:/', max_size=60).map(str.encode), st.booleans())
def test_any_content_is_read_or_refused_with_a_message(read, content, transpose):
    try:
        found = read(content, transpose=transpose or None)
    except InputError as error:
        assert "x.csv" in str(error)
    else:
        assert found.samples.shape[1] == len(found.info.channels)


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
        ("Time (s) a (uV) b (uV) c (uV)\n", "{t} {x}", " "),
    ],
)
def test_a_clock_gives_the_rate_and_the_gaps_and_is_no_channel(read, header, template, delimiter):
    kept = [*range(300), *range(320, 400)]
    found = read(header + rows(template, delimiter, kept))
    assert (found.info.rate, found.gaps) == (250, [(300, 20)])
    np.testing.assert_array_equal(found.samples, X[kept])


def test_empty_cells_are_nan_and_dates_label_rows(read):
    found = read("date,a,b\n2020-01-01,1,\n2020-01-02,NA,4\n2020-01-03,5,6\n2020-01-04,7,8\n")
    np.testing.assert_array_equal(found.samples[:2], [[1, np.nan], [np.nan, 4]])
    assert found.labels[2] == "2020-01-03"


@pytest.mark.parametrize(
    ("width", "empty", "end"), [(1, "", "\n"), (1, '""', "\n"), (1, "", "\r\r\n"), (3, ",,", "\n")]
)
@pytest.mark.parametrize("lost", [slice(0, 3), slice(100, 390)])
def test_empty_rows_keep_their_time_where_no_clock_does(read, width, empty, end, lost):
    x = X[:, :width].copy()
    x[lost] = np.nan
    lines = [empty if np.isnan(row[0]) else ",".join(map(str, row)) for row in x]
    found = read(end.join([",".join("abc"[:width]), *lines, "", "", ""]))
    np.testing.assert_array_equal(found.samples, x)
    assert f"{lost.stop - lost.start} empty row(s)" in found.notes


@pytest.mark.parametrize("width", [1, 3])
def test_double_spacing_and_a_line_below_the_header_are_no_samples(read, width):
    lines = [",".join(map(str, row[:width])) for row in X]
    for text in ("\n\n".join(lines), "\n".join([",".join("abc"[:width]), "", *lines])):
        np.testing.assert_array_equal(read(text).samples, X[:, :width])


@pytest.mark.parametrize("content", ["-1,25\n3,5\n-2,75\n", "a;b\n1,234;5\n6;7,890\n"])
def test_an_ambiguous_comma_is_never_guessed(read, content):
    with pytest.raises(InputError, match="--decimal"):
        read(content)
    assert abs(read(content, decimal="comma").samples[0, 0]) == pytest.approx(1.24, abs=0.011)


def test_a_row_of_units_is_no_sample_and_a_spreadsheet_error_no_comment(read):
    found = read("a,b,c\n-,-,-\n" + rows("{x}"))
    assert (found.info.channels, len(found.samples)) == (("a", "b", "c"), 400)
    with pytest.raises(InputError, match="row 402"):
        read("a,b,c\n" + rows("{x}") + "#DIV/0!,1,2\n")


@pytest.mark.parametrize(
    "title", ["Rain", "Rain,,,", "Rain, 1900 to 1999", "Station,42,,\nHeight,1525,,", "Rain\n,,,\nmm"]
)
def test_a_title_above_a_table_of_dates(read, title):
    found = read(f"{title}\ndate,a,b,c\n" + rows("2{i:03}-01-01,{x}"))
    assert (found.info.channels, found.labels[0]) == (("a", "b", "c"), "2000-01-01")
    np.testing.assert_array_equal(found.samples, X)


@pytest.mark.parametrize(
    ("header", "template", "names", "note"),
    [
        ("a,b,c,note,more", "{x}", "a,b,c", "5 names for 3 columns"),
        ("a,b", "{x}", "a,b,ch3", "2 names for 3 columns"),
        ("a,b,c", '"{i}",{x}', "a,b,c", ""),
        ("subject: 1, day: 2, room: 3, by: x", "{x}", "ch1,ch2,ch3", "row 1 does not fit"),
    ],
)
def test_a_header_of_another_length_than_the_rows_is_never_silently_dropped(read, header, template, names, note):
    found = read(f"{header}\n{rows(template)}")
    assert found.info.channels == tuple(names.split(","))
    assert note in found.notes and bool(note) == bool(found.notes)


def test_a_stray_quote_swallows_no_row_and_errors_count_the_lines_of_a_quoted_break(read):
    lines = rows("{x},ok").splitlines()
    lines[10], lines[20] = lines[10].replace("ok", '"open'), lines[20].replace("ok", '5"')
    np.testing.assert_array_equal(read("\n".join(lines)).samples, X)
    with pytest.raises(InputError, match="row 404"):
        read("a,b,c,note\n" + rows("{x},ok") + '1,2,3,"two\nlines"\n1,x,3,ok\n')


@pytest.mark.parametrize("length", [400, 300_000])
@pytest.mark.parametrize("style", ["bare", "named", "numbered"])
def test_one_channel_a_row_is_recognised_and_the_flag_that_is_named_reads_it(read, style, length):
    x = np.resize(X, (length, 3))
    lines = [",".join(map(str, column)) for column in x.T]
    lines = lines if style == "bare" else [f"{name},{line}" for name, line in zip("abc", lines, strict=True)]
    content = "\n".join([",".join(["channel", *map(str, range(length))])] * (style == "numbered") + lines)
    with pytest.raises(InputError, match=r"looks like one channel a row.*--transpose"):
        read(content)
    found = read(content, transpose=True)
    assert found.info.channels == (("ch1", "ch2", "ch3") if style == "bare" else tuple("abc"))
    np.testing.assert_array_equal(found.samples, x)


def test_a_wide_table_or_array_can_be_read_as_it_stands(read, tmp_path):
    x = np.resize(X, (30, 365))
    content = "\n".join(",".join(map(str, row)) for row in x)
    with pytest.raises(InputError, match="--no-transpose"):
        read(content)
    np.save(tmp_path / "x.npy", x)
    assert (read(tmp_path / "x.npy").samples.shape, read(tmp_path / "x.npy", transpose=True).samples.shape) == (
        x.T.shape,
    ) * 2
    for source in (content, tmp_path / "x.npy"):
        np.testing.assert_array_equal(read(source, transpose=False).samples, x)


@pytest.mark.parametrize("flags", [[], ["--transpose"]])
def test_standard_input_is_read_like_a_file(cli, monkeypatch, flags):
    text = "\n".join(",".join(map(str, row)) for row in (X.T if flags else X))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text.encode()))))
    facts = parse(cli("inspect", "-", "--rate", 100, "--json", *flags).stdout)[0]
    assert (facts["samples"], len(facts["channels"])) == X.shape


def test_a_guessed_encoding_gets_a_note_and_a_given_one_applies_only_to_non_unicode(read):
    text = "жёлтый,яд,c\n" + rows("{x}")
    assert "--encoding" in read(text.encode("cp1251")).notes
    for content, encoding in ((text.encode("cp1251"), "cp1251"), (text, "cp1251"), (text.encode() + b"#\xe9", None)):
        found = read(content, encoding=encoding)
        assert (found.info.channels[:2], found.notes) == (("жёлтый", "яд"), "")


def test_a_transposed_table_keeps_its_time_its_years_and_its_title(read):
    def transposed(first, title=""):
        return read(title + "\n".join(",".join(map(str, row)) for row in [first, ["a", *X[:, 0]]]), transpose=True)

    assert transposed(["Time (ms)", *range(400)]).info.rate == 1000
    assert transposed(["b", *X[:, 1]], "Sampling rate: 250 Hz\n").info.rate == 250
    found = transposed(["country", *range(1600, 2000)])
    assert (found.info.channels, found.labels[0]) == (("a",), "1600")


def test_a_quoted_note_may_have_lines_that_start_with_numbers(read):
    note = '"checked\n2026-03-04 10:30\n12, 13 were loose\nby us"'
    np.testing.assert_array_equal(read(rows("{x},ok").replace("ok", note, 3)).samples, X)


def test_empty_cells_that_begin_a_lone_column_count(read):
    assert len(read("\n" * 50 + rows("{t}")).samples) == 450
    assert "passed over" in read("a\n\n" + rows("{t}")).notes
