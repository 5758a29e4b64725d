"""Random tables in random dialects read back as they were written."""

import csv
import gzip
import io
from datetime import datetime, timedelta

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streammoped import InputError

NAMES = ["a", "Druck", "Höhe µ", "x 2", "level", "pH", "v;w", "p,q"]
COMMENT = "# made today by one of us in the lab on the hill\n"
NOTES = ["ok", "", "two\nlines", 'said "so"', "a, b; c", "took 5 mg", "one\n\n2 more\nlines"]


@st.composite
def tables(draw):
    """Draw a file's content, the options that it needs, its decimal mark, and the names, rate and values in it."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    delimiter, decimal = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", ",,"]))
    length, width = draw(st.sampled_from([70, 300, 5200])), draw(st.integers(1, 6))
    form = draw(st.sampled_from(["{:.2f}", "{:.6e}", "{:+.4f}", "{!r}"]))
    texts = [
        [form.format(value) for value in row]
        for row in rng.normal(0, 10 ** draw(st.integers(0, 4)), (length, width)).tolist()
    ]
    values = np.array(texts, float)
    missing = draw(st.sampled_from([None, "NA", "nan", *[""] * (delimiter != " ")]))
    for row in rng.choice(np.arange(2, length - 2, 2), 5, replace=False) if missing is not None else ():
        column = rng.integers(width)
        texts[row][column], values[row, column] = missing, np.nan
    rows = [[cell.replace(".", decimal) for cell in row] for row in texts]
    names = rng.permutation(NAMES[: 6 if width == 1 else None])[:width].tolist()
    header, clock = list(names), draw(st.sampled_from([None, "time_ms", "date"]))
    if clock:
        start = datetime(2024, 2, 29, 23, 59, 59)
        stamps = [
            str(4 * i) if clock == "time_ms" else (start + timedelta(milliseconds=4 * i)).isoformat()
            for i in range(length)
        ]
        header, rows = [clock, *header], [[stamp, *row] for stamp, row in zip(stamps, rows, strict=True)]
        rows = rows[:: draw(st.sampled_from([1, -1]))]
    transposed = draw(st.integers(0, 4)) == 0 and delimiter != " "
    if not transposed and draw(st.booleans()):
        notes = rng.choice([note for note in NOTES if note or delimiter != " "], length)
        notes[np.isnan(values).any(axis=1)] = "lost"  # A lone row of nothing is taken for a spacer.
        header, rows = [*header, "remark"], [[*row, note] for row, note in zip(rows, notes, strict=True)]
    named = clock == "time_ms" or draw(st.booleans())
    rows = [header] * named + rows
    file = io.StringIO()
    if len(header) > 1 or named:
        file.write(draw(st.sampled_from(["", COMMENT, "Über-EEG\n\n", "Study\nsecond-title\n"])))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(
        zip(*rows, strict=True) if transposed else rows
    )
    text = file.getvalue().replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])))
    first = 2 if clock else 1
    names = names if named else [f"ch{first + column}" for column in range(width)]
    options = {"transpose": True} if transposed else {}
    return (
        gzip.compress(content) if draw(st.booleans()) else content,
        options,
        decimal,
        names,
        250 * bool(clock),
        values,
    )


@settings(max_examples=150)
@given(tables())
def test_a_table_reads_back_whatever_its_dialect(read, table):
    content, options, decimal, names, rate, values = table
    try:
        found = read(content, **options)
    except InputError as error:
        assert "--decimal" in str(error) and decimal == ","  # 1,5 alone may be two columns.
        found = read(content, **options, decimal="comma")
    assert (list(found.info.channels), found.info.rate, found.gaps) == (names, rate, [])
    np.testing.assert_array_equal(found.samples, values)
