"""Simulation against NumPy drawing the same variates and nothing else; its growth and its memory."""

import numpy as np
from harness import at_most, best_time, fresh, memory, peak_megabytes

import symruin as sr

CLAIMS = 10**7


def model() -> sr.CramerLundberg:
    return sr.CramerLundberg(claims=sr.Exponential(rate=fresh(1)), loading=fresh(0.25))


def numpy_time(variates: int) -> float:
    """NumPy at its best: into one small buffer, so that it pays for no memory."""
    rng, buffer = np.random.default_rng(1), np.empty(1 << 15)
    return best_time(lambda: [rng.standard_exponential(out=buffer) for _ in range(variates // len(buffer))])


def paths_time(samples: int, horizon: int) -> float:
    # From this capital no path ends early, so each has `horizon` claims on average.
    return best_time(lambda: model().simulate(200, horizon=horizon, samples=samples, rng=1), repeats=3)


def main() -> None:
    both = numpy_time(2 * CLAIMS)
    for horizon in (10, 100, 10_000):
        at_most(f"Paths: 1e7 claims, {horizon:,} to a path", paths_time(CLAIMS // horizon, horizon), both, 3)
    # Tilted steps have the mean 1/4 and the deficit has the mean 5/4, so Wald's identity gives 500 claims a path.
    importance = best_time(lambda: model().simulate(123.75, "importance", samples=CLAIMS // 500, rng=1))
    at_most("Importance: 1e7 claims", importance, both, 3)
    # Each path has one geometric count and, on average, 4 heights.
    ladder = best_time(lambda: model().simulate(10, "ladder", samples=CLAIMS // 4, rng=1))
    at_most("Ladder: 1e7 heights", ladder, numpy_time(CLAIMS + CLAIMS // 4), 3)
    at_most("Ten times the paths", paths_time(200_000, 100), paths_time(20_000, 100), 13)
    start = "import symruin as sr; m = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=0.25); "
    for name, code in {
        "1e8 claims in 1e6 paths": "m.simulate(200, horizon=100, samples=10**6, rng=1)",
        "1e8 claims in 2 paths": "m.simulate(200, horizon=5e7, samples=2, rng=1)",
        "1e8 ladder heights": "m.simulate(10, 'ladder', samples=25 * 10**6, rng=1)",
    }.items():
        memory(name, peak_megabytes(start + code))


if __name__ == "__main__":
    main()
