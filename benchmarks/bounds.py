"""All the bounds of a model, beside SymPy's inversion of the transform for two exponentials."""

import numpy as np
from harness import at_most, best_time, fresh
from ruin import sympy_inversion

import symruin as sr

POINTS = np.linspace(0, 50, 100)


def all_bounds(claims: sr.Law) -> list[np.ndarray]:
    bounds = sr.CramerLundberg(claims=claims, loading=fresh(0.2)).bounds()
    return [curve(POINTS) for side in (bounds.upper, bounds.lower) for curve in side.values()]


def main() -> None:
    peer = best_time(sympy_inversion, 3)
    laws = {
        "Erlang(5)": lambda: sr.Erlang(shape=5, rate=fresh(5)),
        "three exponentials": lambda: sr.Mixture(
            [sr.Exponential(rate=fresh(rate)) for rate in (1, 0.1, 0.2)], weights=[0.1, 0.2, 0.7]
        ),
        "Lomax(3)": lambda: sr.Lomax(shape=3, scale=fresh(2)),
    }
    for name, law in laws.items():
        at_most(f"bounds(), all curves at 100 points, {name}", best_time(lambda f=law: all_bounds(f()), 3), peer, 10)


if __name__ == "__main__":
    main()
