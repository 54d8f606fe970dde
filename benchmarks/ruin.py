"""The ruin probability of the classical model, beside actuar, mpmath, SymPy and NumPy."""

import compileall
import itertools
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import mpmath
import numpy as np
import sympy as sp
from harness import actuar_time, at_most, best_time, faster, fresh, memory, peak_megabytes

import symruin as sr

GRID = np.linspace(0, 100, 10_000)
R_GRID = "seq(0, 100, length.out=10000)"
TAGS = itertools.count()
MIXTURE = "Mixture([Exponential(rate=1), Exponential(rate=0.1), Exponential(rate=0.2)], weights=[0.1, 0.2, 0.7])"


def erlang(shape: int) -> sr.Curve:
    return sr.CramerLundberg(claims=sr.Erlang(shape=shape, rate=fresh(shape)), premium=1.2).ruin_probability()


def mixture() -> sr.Curve:
    claims = sr.Mixture([sr.Exponential(rate=fresh(rate)) for rate in (1, 0.1, 0.2)], weights=[0.1, 0.2, 0.7])
    return sr.CramerLundberg(claims=claims, intensity=2, premium=15).ruin_probability()


def symbolic() -> sr.CramerLundberg:
    """Two exponentials, with symbols that were not seen before."""
    tag = next(TAGS)
    a, b, q, theta = (sp.Symbol(f"{name}{tag}", positive=True) for name in ("a", "b", "q", "theta"))
    claims = sr.Mixture([sr.Exponential(rate=a), sr.Exponential(rate=b)], weights=[q, 1 - q])
    return sr.CramerLundberg(claims=claims, loading=theta)


def lomax() -> sr.Curve:
    return sr.CramerLundberg(claims=sr.Lomax(shape=2, scale=fresh(1)), loading=0.1).ruin_probability()


def lognormal() -> sr.Curve:
    return sr.CramerLundberg(claims=sr.Lognormal(mu=fresh(-1.62), sigma=1.8), loading=0.1).ruin_probability()


def mpmath_time(digits: int, method: str, integral: Callable[[mpmath.mpc], mpmath.mpc]) -> float:
    """The time of one of mpmath's methods for the Lomax model at 100; infinite if it does not reach the digits."""

    def transform(s: mpmath.mpc) -> mpmath.mpc:
        ladder = integral(s)
        return (1 - ladder) / (s * (mpmath.mpf("1.1") - ladder))

    true = sr.CramerLundberg(claims=sr.Lomax(shape=2, scale=1), loading=0.1).ruin_probability().evalf(100, digits + 5)
    values = []
    with mpmath.workdps(digits):
        spent = best_time(lambda: values.append(mpmath.invertlaplace(transform, 100, method=method)), 2)
    return spent if abs(sp.Float(values[0], digits + 5) / true - 1) < 10.0 ** (1 - digits) else math.inf


def sympy_inversion() -> sp.Expr:
    s, u = sp.symbols("s u", positive=True)
    a, b = sp.Rational(fresh(1)), sp.Rational(fresh(3))
    claims, mean = (a / (a + s) + b / (b + s)) / 2, (1 / a + 1 / b) / 2
    return sp.inverse_laplace_transform(sp.cancel(1 / s - (2 - 2 * mean) / (2 * s - 2 * (1 - claims))), s, u)


def formulas() -> None:
    peer = f'ruin("Erlang", list(shape=20, rate=20), "exponential", list(rate=1), premium.rate=1.2)({R_GRID})'
    faster("Erlang(20), 10,000 points", best_time(lambda: erlang(20)(GRID)), actuar_time(peer), 30)
    claims = "list(rate=c(1, 0.1, 0.2), weights=c(0.1, 0.2, 0.7))"
    peer = f'ruin("exponential", {claims}, "exponential", list(rate=2), premium.rate=15)({R_GRID})'
    faster("Three exponentials, 10,000 points", best_time(lambda: mixture()(GRID)), actuar_time(peer, 5), 3)
    two = best_time(sympy_inversion, 3)
    faster("Formula, three exponentials", best_time(lambda: mixture().expr), two, 1)
    faster("Formula, Erlang(5)", best_time(lambda: erlang(5).expr), two, 1)
    at_most("Named formula of psi", best_time(lambda: str(symbolic().ruin_probability().formula), 3), two, 5)
    at_most("Named formula, Tijms", best_time(lambda: str(symbolic().approximation("tijms").formula), 3), two, 5)
    at_most("Named formula of E T", best_time(lambda: str(symbolic().ruin_time_moment(1).formula), 3), two, 5)
    many, more = np.linspace(0, 100, 10**6), np.linspace(0, 100, 10**7)
    ours = best_time(lambda: mixture()(many))
    at_most(
        "Formula at 10^6 points, beside its exponentials",
        ours,
        best_time(lambda: [np.exp(-r * many) for r in (1, 2, 3)]),
        2,
    )
    at_most("Ten times the points", best_time(lambda: mixture()(more), 3), ours, 13)


def inversions() -> None:
    for digits, target in ((30, 1), (100, 2)):
        # De Hoog's method is left out: it is many times slower than any of these.
        methods = "talbot", "cohen", "stehfest"
        peer = min(mpmath_time(digits, method, lambda s: 1 - s * mpmath.exp(s) * mpmath.e1(s)) for method in methods)
        ours = best_time(lambda digits=digits: lomax().enclose(100, rtol=10.0**-digits))
        faster(f"Lomax, {digits} proven digits", ours, peer, target)
    talbot = mpmath_time(30, "talbot", lambda s: mpmath.exp(s) * mpmath.expint(2, s))
    at_most("Lognormal, 20 proven digits", best_time(lambda: lognormal().enclose(100, rtol=1e-20)), talbot, 1)
    at_most("Lomax at 10^5 points", best_time(lambda: lomax()(np.linspace(0, 1000, 10**5))), talbot, 0.2)


def enclosure() -> None:
    peer = (
        'for (side in c("lower", "upper")) suppressWarnings(aggregateDist("recursive", model.freq="geometric",'
        " model.sev=discretize(ppareto(x, 1, 1), from=0, to=100.001, step=0.001, method=side),"
        " prob=1/11, x.scale=0.001, maxit=100001))(100)"
    )
    box = lomax().enclose(100, rtol=1.9e-4)
    assert box.upper - box.lower < 3.2e-5
    faster(
        "Proven enclosure, 3.2e-5 wide",
        best_time(lambda: lomax().enclose(100, rtol=1.9e-4)),
        actuar_time(peer, 1),
        2000,
    )


def processes() -> None:
    def run(*arguments: str) -> float:
        return best_time(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True), 7)

    # An install compiles the sources, as it did the peer's; a checkout may not have done so yet.
    compileall.compile_dir(Path(sr.__file__).parent, quiet=1)
    ours = run("-m", "symruin", "ruin", "--claims", MIXTURE, "--intensity", "2", "--premium", "15", "--u", "0:100:10")
    at_most("The command, beside its imports", ours, run("-c", "import sympy, scipy.special, flint"), 1.5)


def claim_files() -> None:
    def work(path: Path) -> float:
        claims = sr.read_claims(path)
        return sr.CramerLundberg(claims=claims, loading=0.2).ruin_probability()(100 * claims.data.mean())

    with tempfile.TemporaryDirectory() as folder:
        times = {}
        for size in (10**5, 10**6):
            paths = [Path(folder, f"{size}-{seed}.csv") for seed in range(3)]
            for seed, path in enumerate(paths):
                np.savetxt(path, np.random.default_rng(seed).lognormal(7, 1.5, size), fmt="%.2f")
            times[size] = min(best_time(lambda path=path: work(path), 1, span=0) for path in paths)
        signal = np.random.default_rng(0).random(2**22)
        peer = best_time(lambda: (np.loadtxt(path), np.fft.fft(signal)), 3)
        at_most("A million claims, beside loadtxt and an FFT", times[10**6], peer, 5)
        at_most("Ten times the claims", times[10**6], times[10**5], 13)
        code = f"import symruin as sr; c = sr.read_claims({str(path)!r})\n"
        code += "sr.CramerLundberg(claims=c, loading=0.2).ruin_probability()(100 * c.data.mean())"
        memory("A million claims, memory", peak_megabytes(code))


if __name__ == "__main__":
    for part in (formulas, inversions, enclosure, processes, claim_files):
        if len(sys.argv) < 2 or part.__name__ in sys.argv:
            part()
