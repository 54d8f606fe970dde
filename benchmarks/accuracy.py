"""The largest relative error of each engine's doubles, against 30 digits: python benchmarks/accuracy.py"""

import numpy as np
import sympy as sp

import symruin as sr

REGIONS = {"above 1e-3": (1e-3, 1), "to 1e-15": (1e-15, 1e-3), "to 1e-300": (1e-300, 1e-15)}


def psi(claims: sr.Law, method: str = "auto") -> sr.Curve:
    return sr.CramerLundberg(claims=claims, loading=0.2).ruin_probability(method=method)


def cases() -> dict[str, tuple[sr.Curve, sr.Curve, float]]:
    """For each case: the curve, the curve that gives the true values, and the largest argument."""
    erlang, uniform, lomax = sr.Erlang(shape=20, rate=20), sr.Uniform(low=0, high=2), sr.Lomax(shape=4, scale=3)
    mixture = sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=0.1)], weights=[0.8, 0.2])
    sample = sr.Empirical([0.5, 1, 1, 1.5, 4])
    total = sr.Compound(counts=sr.Poisson(mean=5), claims=lomax).sf
    return {
        "Residues, two exponentials": (psi(mixture), psi(mixture, "inversion"), 3e4),
        "Residues, Erlang(20)": (psi(erlang), psi(erlang, "inversion"), 2e3),
        "Delays, uniform": (psi(uniform), psi(uniform), 2.5e3),
        "Inversion, Erlang(20)": (psi(erlang, "inversion"), psi(erlang), 2e3),
        "Inversion, Lomax(4)": (psi(lomax), psi(lomax), 1e30),
        "Inversion, Poisson total of Lomax(4)": (total, total, 1e30),
        "Lattice, Erlang(20)": (psi(erlang, "lattice"), psi(erlang), 300),
        "Lattice, five claims": (psi(sample, "lattice"), psi(sample), 1e3),
    }


def main() -> None:
    print("| Engine and claims |", " | ".join(f"Values {name}" for name in REGIONS), "|")
    for name, (curve, exact, top) in cases().items():
        points = np.concatenate([np.geomspace(0.01, top, 400), np.linspace(0.01, 50, 400)])
        errors: dict[str, list[float]] = {region: [] for region in REGIONS}
        for x, value in list(zip(points, curve(points)))[::7]:
            true = exact.evalf(x, 30)
            for region, (low, high) in REGIONS.items():
                if low < true <= high:
                    errors[region].append(float(abs(sp.Rational(value) / true - 1)))
        print(f"| {name} |", " | ".join(f"{max(found):.0e}" if found else "" for found in errors.values()), "|")


if __name__ == "__main__":
    main()
