"""A formula in symbolic limits and support ends holds in every order of them. The references are mpmath's integrals."""

import mpmath as mp
import pytest
import sympy as sp

import symruin as sr

a, m = sp.symbols("a m", positive=True)
ORDERS = [(2, 5), (5, 2), (3, 3)]


def pareto(x, a):
    return min(1, (a / x) ** 3)


def uniform(x, a):
    return max(0, 1 - x / a)


def check(formula, reference):
    for ends in ORDERS:
        assert float(formula.subs(dict(zip((a, m), ends)))) == pytest.approx(float(reference(*ends)), rel=1e-10)


def integral(function, a, m):
    return mp.quad(function, [0, min(a, m), m])


@pytest.mark.parametrize(("law", "sf"), [(sr.ParetoI(shape=3, min=a), pareto), (sr.Uniform(low=0, high=a), uniform)])
def test_fractional_moments_of_windows(law, sf):
    check(law.limited(m).moment(1.5), lambda a, m: integral(lambda x: 1.5 * x**0.5 * sf(x, a), a, m))
    check(
        law.excess(m).moment(1.5),
        lambda a, m: mp.quad(lambda x: 1.5 * (x - m) ** 0.5 * sf(x, a), [m, max(a, m), 20, mp.inf]),
    )


def test_a_tilted_limited_law():
    def mean(a, m):
        def tilted(k):
            return integral(lambda x: x**k * mp.exp(-x) * (x < a) / a, a, m) + m**k * mp.exp(-m) * uniform(m, a)

        return tilted(1) / tilted(0)

    check(sr.Uniform(low=0, high=a).limited(m).esscher(-1).mean, mean)


def test_a_shifted_law_with_no_mean():
    law = sr.Burr(shape1=0.5, shape2=1.5, scale=1).shifted(a).limited(m)
    check(law.mean, lambda a, m: integral(lambda x: (1 + max(x - a, 0) ** 1.5) ** -0.5, a, m))


def test_the_transform_of_a_law_that_may_start_beyond_its_limit():
    curve = sr.Lomax(shape=1, scale=1).shifted(a).limited(m).laplace
    formula = curve.expr.subs(curve.var, 1)
    for ends in [(2, 5), (3, 2)]:
        expected = 1 - integral(lambda x, start=ends[0]: mp.exp(-x) / (1 + max(x - start, 0)), *ends)
        assert float(formula.subs(dict(zip((a, m), ends)))) == pytest.approx(float(expected), rel=1e-10)
