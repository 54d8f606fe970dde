"""The contract, on random laws and models. SYMRUIN_EXAMPLES sets the length of a longer search."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

import symruin as sr


def decimals(low, high):
    return st.integers(round(low * 20), round(high * 20)).map(lambda n: Fraction(n, 20))


sizes = decimals(0.25, 4)
rational = st.builds(sr.Exponential, rate=sizes) | st.builds(sr.Erlang, shape=st.integers(2, 6), rate=sizes)
families = st.one_of(
    rational,
    st.builds(sr.Gamma, shape=decimals(0.1, 8), rate=sizes),
    st.builds(sr.Lomax, shape=decimals(1.1, 9), scale=sizes),
    st.builds(sr.ParetoI, shape=decimals(1.2, 6), min=sizes),
    st.builds(sr.InverseGaussian, mean=sizes, shape=sizes),
    st.builds(sr.Weibull, shape=decimals(0.5, 2.5), scale=sizes),
    st.builds(sr.Lognormal, mu=decimals(-1, 1), sigma=decimals(0.4, 1.6)),
    st.builds(lambda low, width: sr.Uniform(low=low, high=low + width), st.sampled_from([0, 1, 2]), sizes),
    st.builds(sr.Empirical, st.lists(st.integers(1, 6), min_size=1, max_size=4)),
)
mixtures = st.builds(lambda a, b, w: sr.Mixture([a, b], weights=[w, 1 - w]), families, rational, decimals(0.05, 0.95))


@st.composite
def transformed(draw):
    law, amount = draw(families), draw(sizes)
    cut = sp.Rational(round(float(law.mean) * float(amount) / 2 * 4 + 1), 4)
    options = [lambda: law.limited(cut), lambda: law.shifted(amount), lambda: law + sr.Exponential(rate=amount)]
    if law.sf(cut) > 0:
        options += [lambda: law.excess(cut), lambda: law.residual(cut), lambda: law.layer(attachment=cut, width=amount)]
    return draw(st.sampled_from(options))()


laws = st.one_of(families, mixtures, transformed())
loadings = st.sampled_from([Fraction(1, 100), Fraction(1, 10), Fraction(1, 2), 3])
multiples = decimals(0.05, 8)
fewer = settings(max_examples=max(settings().max_examples // 2, 1))


def setting(law, loading, multiple):
    model = sr.CramerLundberg(claims=law, loading=loading)
    return model, model.ruin_probability(), sp.Rational(f"{float(law.mean) * float(multiple):.3g}")


@given(laws, loadings, multiples)
@example(sr.Erlang(shape=2, rate=2.6).excess(0.5), 3, 2)
@example(sr.InverseGaussian(mean=0.25, shape=0.25).excess(0.25), Fraction(1, 100), 1)
def test_precisions_engines_and_enclosures_agree(law, loading, multiple):
    model, psi, u = setting(law, loading, multiple)
    fine = psi.evalf(u, 50)
    assert abs(psi.evalf(u, 20) / fine - 1) < 1e-19
    assert abs(psi(u) / fine - 1) < (1e-12 if psi.closed else 1e-10)
    for method, tolerance in (("inversion", 1e-10), ("lattice", 1e-6)):
        assert abs(model.ruin_probability(method=method)(u) / fine - 1) < tolerance
    if " + " not in repr(law):
        box = model.ruin_probability(method="lattice").enclose(u)
        assert box.lower <= fine <= box.upper


@fewer
@given(laws, loadings, multiples, st.sampled_from([Fraction(1, 10**6), 10**9]))
def test_psi_is_monotone_and_free_of_units(law, loading, multiple, unit):
    _, psi, u = setting(law, loading, multiple)
    values = psi([0, u, 2 * u])
    assert values[0] == pytest.approx(1 / (1 + loading), rel=1e-12)
    assert values[0] > values[1] > values[2] > 0
    assert setting(law, 2 * loading, multiple)[1](u) < values[1]
    rescaled = sr.CramerLundberg(claims=law.scaled(unit), intensity=365, premium=365 * unit * (1 + loading) * law.mean)
    assert rescaled.ruin_probability()(u * unit) == pytest.approx(values[1], rel=2e-10, abs=0)


@given(st.one_of(rational, st.builds(sr.Gamma, shape=decimals(0.1, 8), rate=sizes)), loadings, st.integers(50, 680))
def test_doubles_hold_down_to_underflow(law, loading, depth):
    model = sr.CramerLundberg(claims=law, loading=loading)
    u, psi = depth / float(model.adjustment_coefficient()), model.ruin_probability()
    assert abs(psi(u) / psi.evalf(u, 20) - 1) < (1e-12 if psi.closed else 1e-10)
    assert abs(psi(u) / model.approximation("cramer_lundberg")(u) - 1) < (1e-10 if loading < 1 else 0.1)


@fewer
@given(families | mixtures, loadings, multiples)
def test_every_offered_bound_holds(law, loading, multiple):
    model, psi, u = setting(law, loading, multiple)
    bounds, true = model.bounds(), psi(u)
    assert bounds.upper
    assert bounds.lower
    assert [name for name, bound in bounds.upper.items() if bound(u) < true * (1 - 2e-10)] == []
    assert [name for name, bound in bounds.lower.items() if bound(u) > true * (1 + 2e-10)] == []


@given(laws, rational, loadings)
def test_text_and_pickle_give_the_value_back(law, waits, loading):
    classical = sr.CramerLundberg(claims=law, loading=loading)
    renewal = sr.SparreAndersen(claims=law, waits=waits, loading=loading, first_wait="stationary")
    for value in (law, classical, renewal, sr.Compound(counts=sr.Poisson(mean=loading), claims=law)):
        assert sr.parse(repr(value)) == value
        assert pickle.loads(pickle.dumps(value)) == value


def test_threads_neither_disturb_each_other_nor_the_global_precision():
    def work(task):
        shape, digits = task
        barrier.wait()
        model = sr.CramerLundberg(claims=sr.Gamma(shape=shape, rate=1), loading=0.2)
        psi = model.ruin_probability()
        return psi.evalf(3, digits), model.adjustment_coefficient().evalf(digits), psi(np.arange(3.0))[2]

    tasks = [(Fraction(k, 7), digits) for k, digits in zip(range(8, 14), (15, 120, 30, 80, 20, 60))]
    before, barrier = (mpmath.mp.prec, flint.ctx.prec), threading.Barrier(3)
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(work, tasks))
    assert (mpmath.mp.prec, flint.ctx.prec) == before
    barrier = threading.Barrier(1)
    for task, found in zip(tasks, together):
        for ours, alone, digits in zip(found, work((task[0], 130)), (task[1], task[1], 10)):
            assert abs(ours / alone - 1) < sp.Rational(2, 10**digits)
