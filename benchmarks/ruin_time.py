"""The cost of a moment of the time of ruin, against that of ψ for the same model."""

from collections.abc import Callable

from harness import at_most, best_time, fresh, memory, peak_megabytes

import symruin as sr

LAWS: dict[str, Callable[[], sr.Law]] = {
    "Lomax(4, 3)": lambda: sr.Lomax(shape=4, scale=fresh(3)),
    "Gamma(2.5, 2)": lambda: sr.Gamma(shape=2.5, rate=fresh(2)),
    "Lognormal(0, 1)": lambda: sr.Lognormal(mu=0, sigma=fresh(1)),
    "Erlang(5, 5)": lambda: sr.Erlang(shape=5, rate=fresh(5)),
    "Uniform(0, 2)": lambda: sr.Uniform(low=0, high=fresh(2)),
}


def second_moment(name: str, claims: Callable[[], sr.Law]) -> None:
    def model() -> sr.CramerLundberg:
        return sr.CramerLundberg(claims=claims(), loading=fresh(0.1))

    moment = best_time(lambda: model().ruin_time_moment(2).evalf(10, digits=30))
    psi = best_time(lambda: model().ruin_probability().evalf(10, digits=30))
    at_most(f"30 digits of E[T^2] against psi, {name}", moment, psi, 5)


if __name__ == "__main__":
    for name, claims in LAWS.items():
        second_moment(name, claims)
    work = (
        "import numpy as np, symruin as sr\n"
        "claims = sr.Empirical(np.random.default_rng(1).lognormal(size=10**5))\n"
        "sr.CramerLundberg(claims=claims, loading=0.1).ruin_time_moment(2)(np.linspace(0, 100, 1000))"
    )
    memory("E[T^2] at 1,000 capitals for 100,000 claims", peak_megabytes(work))
