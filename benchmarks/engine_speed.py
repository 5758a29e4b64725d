"""The engine's speed on synthetic data, compared with one pass over its input and with SortedList engines.

Usage: engine_speed.py [drift]. With ``drift`` it measures the rounding error after a long run instead.
"""

import sys
from collections import deque

import numpy as np
from _report import best_seconds, table
from sortedcontainers import SortedList

from streammoped import MopedEngine, ReferenceEngine, segment
from streammoped.simulate.moped import scenario1


def pareto(samples, channels):
    return np.random.default_rng(0).uniform(size=(samples, channels)) ** -0.5


def lean(x, bandwidth, rank):
    """Compute the statistic with one SortedList, whose swaps are replayed for the left window.

    This is a faster pure-Python rival than ReferenceEngine: it takes the norm only when the matrix changes.
    """
    radii = np.einsum("ij,ij->i", x, x)
    angles, radii = x / np.sqrt(radii)[:, None], radii.tolist()
    order, log = SortedList(), deque([()] * bandwidth)
    matrix, out, value = np.zeros((x.shape[1],) * 2), [], 0.0
    for time, radius in enumerate(radii):
        order.add(entry := (radius, time))
        swaps = []
        if time < rank or entry >= order[-rank]:
            swaps = [(time, 1), *([(order[-rank - 1][1], -1)] if time >= rank else [])]
        if time >= bandwidth:
            if (oldest := (radii[time - bandwidth], time - bandwidth)) >= order[-rank]:
                swaps += [(oldest[1], -1), (order[-rank - 1][1], 1)]
            order.remove(oldest)
        log.append(swaps)
        if moves := [*log.popleft(), *((sample, -sign) for sample, sign in swaps)]:
            for sample, sign in moves:
                matrix += np.outer(sign * angles[sample], angles[sample])
            np.fill_diagonal(matrix, 0)
            value = x.shape[1] / rank * np.linalg.norm(matrix)
        out.append(value)
    return np.array(out[2 * bandwidth - 1 :])


def engine_ns_per_sample(x, bandwidth, repeats=5):
    return best_seconds(lambda: MopedEngine(x.shape[1], bandwidth, bandwidth // 10).update(x), repeats) / len(x) * 1e9


def one_pass_ns_per_sample(x):
    return best_seconds(lambda: np.einsum("ij,ij->i", x, x), 9) / len(x) * 1e9


def headline():
    x = pareto(400_000, 19)
    engine_cost, short = engine_ns_per_sample(x, 1000, 9), x[:20_000]
    np.testing.assert_allclose(lean(short, 1000, 100), MopedEngine(19, 1000, 100).update(short), atol=1e-9)
    engine, singles = MopedEngine(19, 1000, 100), list(short[:, None])
    for name, cost in {
        "one pass (einsum)": one_pass_ns_per_sample(x),
        "MopedEngine": engine_cost,
        "MopedEngine, one sample a call": best_seconds(lambda: [engine.update(s) for s in singles]) / 20_000 * 1e9,
        "lean SortedList engine": best_seconds(lambda: lean(short, 1000, 100), 2) / 20_000 * 1e9,
        "ReferenceEngine": best_seconds(lambda: ReferenceEngine(19, 1000, 100).update(short), 2) / 20_000 * 1e9,
    }.items():
        yield name, f"{cost:.0f}", f"{cost / engine_cost:.2f}"
    yield "MopedEngine over one pass", "", f"{engine_cost / one_pass_ns_per_sample(x):.1f}"


def by_channels():
    for channels in (2, 8, 19, 64, 256):
        x = pareto(400_000 if channels < 64 else 50_000, channels)
        yield channels, f"{(cost := engine_ns_per_sample(x, 1000)):.0f}", f"{cost / one_pass_ns_per_sample(x):.1f}"


def by_bandwidth():
    x = pareto(1_000_000, 19)
    rising = x / np.linalg.norm(x, axis=1)[:, None] * np.arange(1, len(x) + 1)[:, None]
    streams = (x, rising, rising[::-1].copy())
    for bandwidth in (100, 1000, 10_000, 100_000):
        yield bandwidth, *(f"{engine_ns_per_sample(stream, bandwidth, 2):.0f}" for stream in streams)


def drift_after(samples):
    """Yield each engine's error after a long run, against a new engine that saw only the last 200 samples."""
    for kind in (MopedEngine, ReferenceEngine):
        engine, rng = kind(3, 50, 10), np.random.default_rng(0)
        for _ in range(samples // 100_000):
            values = engine.update(x := rng.uniform(size=(100_000, 3)) ** -0.5)
        yield kind.__name__, f"{np.abs(values[-101:] - ReferenceEngine(3, 50, 10).update(x[-200:])).max():.1e}"


if __name__ == "__main__" and sys.argv[1:] == ["drift"]:
    table("After 10 million samples", ["engine", "largest error"], drift_after(10**7))
elif __name__ == "__main__":
    table("19 channels, G = 1000, k = 100", ["", "ns a sample", "over MopedEngine"], headline())
    table("G = 1000, k = 100", ["channels", "ns a sample", "over one pass"], by_channels())
    table("19 channels, k = G/10: ns a sample", ["G", "random", "rising ramp", "falling ramp"], by_bandwidth())
    data = scenario1(channels=15).data
    seconds = best_seconds(lambda: segment(data, bandwidth=1500, rank=150, permutations=200))
    print(f"\nThe paper's test (n = 5000, d = 15, G = 1500, 200 permutations): {seconds:.3f} s")
