"""Ruin within a horizon: its time beside simulation, and the memory of its largest lattices."""

import math

from harness import best_time, faster, fresh, memory, peak_megabytes

import symruin as sr

#: The relative standard error that the simulation has to reach.
STDERR = 1e-3


def lomax() -> sr.CramerLundberg:
    return sr.CramerLundberg(claims=sr.Lomax(shape=2.5, scale=fresh(1.5)), intensity=1, loading=0.1)


def main() -> None:
    value = lomax().ruin_probability(horizon=20)(10)

    def simulated() -> None:
        estimate = lomax().simulate(10, method="paths", horizon=20, rtol=STDERR, rng=1)
        assert math.isclose(estimate.value, value, rel_tol=5 * STDERR)

    ours = best_time(lambda: lomax().ruin_probability(horizon=20)(10))
    faster("psi(10, 20) for Lomax claims, beside paths to 0.1%", ours, best_time(simulated, repeats=1), 20)
    for name, claims in (
        ("uniform claims", "sr.Uniform(low=0, high=2)"),
        ("2,000 claims of data", "sr.Empirical(np.random.default_rng(1).lognormal(-0.5, 1, 2000))"),
    ):
        code = (
            "import numpy as np, symruin as sr\n"
            f"sr.CramerLundberg(claims={claims}, loading=0.1).ruin_probability(horizon=10_000)([0, 1, 100, 1000])"
        )
        memory(f"psi(u, 10,000) up to u = 1,000 for {name}", peak_megabytes(code))


if __name__ == "__main__":
    main()
