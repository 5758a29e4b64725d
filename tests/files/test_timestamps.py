"""Stamps as real devices give them, generated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streammoped_adapters.files.recording import RecordingFile
from streammoped_adapters.timestamps import CONFIRMATION_SECONDS, JITTER_SECONDS, GapFinder, measure_clock, round_rate

from streammoped.stream import Chunk, Gap

RATE = 250
SECONDS = 120
ROWS = np.arange(RATE * SECONDS)


def stamps(kind, rows=ROWS, seed=0):
    """Return stamps of this kind for the samples with the numbers ``rows``, sent in packets of half a second."""
    packet, within = rows // 125, rows % 125
    delay = np.random.default_rng(seed).uniform(0, 0.4, packet.max() + 1)[packet]
    kinds = {
        "exact": rows / RATE,
        "bursts": (packet + 1) / 2 + within * 1e-5,
        "shared": (packet + 1) / 2,
        "late bursts": (packet + 1) / 2 + within * 1e-5 + delay,
        "late packets": rows / RATE + delay,
        "noisy": rows / RATE + np.random.default_rng(seed).normal(0, 0.05, len(rows)),
    }
    return 1000 + kinds[kind]


def gaps(times, size=100, rate=RATE):
    """Return each gap's row and length, and check that every sample comes out once and in order."""
    finder, items = GapFinder(1 / rate, JITTER_SECONDS, 2.0, CONFIRMATION_SECONDS), []
    rows = np.arange(len(times))[:, None]
    for start in range(0, len(times), size):
        items += finder.split(rows[start : start + size], times[start : start + size])
    found, count = [], 0
    for item in items + finder.flush():
        if isinstance(item, Gap):
            found.append((count, item.missing))
        else:
            assert item.samples[0, 0] == count
            count += len(item.samples)
    assert count == len(times)
    return found


@pytest.mark.parametrize("kind", ["exact", "bursts", "shared", "late bursts", "late packets", "noisy"])
def test_bunched_or_jittery_stamps_are_no_gap_and_a_loss_among_them_is_one(kind):
    kept = np.r_[ROWS[:15_000], ROWS[15_500:]]
    for seed in range(5):
        # Jitter is learnt in the first seconds.
        assert [row for row, _ in gaps(stamps(kind, seed=seed)) if row > 10 * RATE] == []
        ((row, missing),) = [gap for gap in gaps(stamps(kind, kept, seed)) if gap[0] > 10 * RATE]
        assert row == 15_000
        assert abs(missing - 500) <= (0 if kind in ("exact", "bursts", "shared") else 100)


@given(st.dictionaries(st.integers(1, 2999), st.integers(51, 10**6), max_size=8), st.integers(1, 700))
def test_losses_are_found_exactly_however_the_stamps_are_cut(losses, size):
    rows = np.arange(3000)
    numbers = rows + sum((missing * (rows >= row) for row, missing in losses.items()), 0)
    assert gaps(stamps("exact", numbers), size) == sorted(losses.items())


@pytest.mark.parametrize("speed", [2, 1000])
def test_a_sender_that_stalls_and_catches_up_has_lost_nothing(speed):
    times = stamps("exact")
    times[5000:] = np.maximum(times[5000:], times[5000] + 4 + np.arange(len(times) - 5000) / RATE / speed)
    assert gaps(times) == []


@pytest.mark.parametrize("wrong", [0, 1e9, np.nan, np.inf])
def test_one_wrong_stamp_is_no_gap(wrong):
    times = stamps("exact")
    times[5099] = wrong
    assert gaps(times) == []


def test_a_clock_that_is_set_back_is_a_gap_of_unknown_length():
    assert gaps(stamps("exact") - 500 * (ROWS >= 5000)) == [(5000, 0)]


@pytest.mark.parametrize("kind", ["exact", "bursts"])
@pytest.mark.parametrize("nominal", [125, 256, 500])
def test_a_wrong_rate_is_no_run_of_gaps(kind, nominal):
    assert len(gaps(stamps(kind), rate=nominal)) <= 3


def test_samples_are_held_only_while_a_jump_is_unconfirmed():
    finder, times = GapFinder(1 / RATE, JITTER_SECONDS, 2.0, CONFIRMATION_SECONDS), stamps("bursts")
    for start in range(0, 1000, 125):
        items = finder.split(np.zeros((125, 1)), times[start : start + 125])
        assert [len(item.samples) for item in items if isinstance(item, Chunk)] == [125]


@pytest.mark.parametrize(("rate", "tick"), [(256, 0.01), (250, 1 / 64), (500, 1 / 64), (256, 0.1), (128, 1)])
def test_a_coarse_clock_gives_the_true_rate(rate, tick):
    step, _ = measure_clock(np.arange(5000) / rate // tick * tick)
    assert round_rate(1 / step) == rate


def test_short_stretches_with_exact_stamps_are_no_bursts():
    assert measure_clock(ROWS[ROWS % 500 < 100] / RATE)[0] == pytest.approx(1 / RATE)


def test_a_stall_does_not_hide_the_losses_after_it():
    """Packets are stamped as they are sent, so those that catch up step back."""
    rows = ROWS[(ROWS < 5000) | (ROWS % 625 < 500)]
    sent = np.maximum((rows // 125 + 1) / 2, np.where(rows >= 2500, 12.5, 0))
    assert [missing for _, missing in gaps(sent + rows % 125 / RATE, 125)] == [125] * 39


@pytest.mark.parametrize("kind", ["bursts", "shared", "late bursts", "late packets"])
@pytest.mark.parametrize(("name", "second"), [("time", 1), ("time_ms", 1000)])
@pytest.mark.parametrize("lost_at", [2000, 15_000])
def test_a_file_has_the_same_rules(tmp_path, kind, name, second, lost_at):
    kept = np.r_[ROWS[:lost_at], ROWS[lost_at + 1000 :]]
    table = np.column_stack([stamps(kind, kept) * second, np.sin(kept)])
    np.savetxt(tmp_path / "x.csv", table, "%.6f", ",", header=f"{name},C3", comments="")
    found = (recording := RecordingFile(tmp_path / "x.csv")).table()
    assert recording.info.rate == pytest.approx(RATE, rel=0.02 if "late" in kind else 0)
    assert [(row, round(gap.missing / RATE)) for row, gap in found.gaps] == [(lost_at, 4)]
    assert len(found.samples) == len(kept)
