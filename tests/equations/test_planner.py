"""The planner's order, record and refusals, on solvers whose answers are known; and on the models' own."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb, fmpq

import symruin as sr
from symruin.core.curve import curve_of, spec
from symruin.core.nodes import Kernel, at, leaves
from symruin.core.plan import Rank
from symruin.core.precision import working_precision
from symruin.engines.exponent import lundberg
from symruin.equations.chain import Chain
from symruin.equations.penalty import ScaleFunction
from symruin.equations.planner import Equation, Needs, Offer, solve, solver

GAMMA = sr.CramerLundberg(claims=sr.Gamma(shape=2.5, rate=2), loading=0.2)


class Decay(Kernel):
    """e^(−x), to so many bits; refused where there are none."""

    bits: int
    method = "a test"

    def ball(self, x):
        if not self.bits:
            raise sr.PrecisionError("Not here.")
        return arb(-x).exp() * arb(1, 2.0**-self.bits)


@solver("a formula", "exact")
def declining(equation, alone):
    raise Needs("a formula")


@solver("fine", "inversion")
def fine(equation, alone):
    return [Offer(Decay(200), Rank.USUAL, high=10), Offer(Decay(0), Rank.FIRST, low=5)]


@solver("coarse", "lattice")
def coarse(equation, alone):
    return [Offer(Decay(20), Rank.USUAL if alone else Rank.SHORTCUT)]


@dataclass(frozen=True)
class Example(Equation):
    title = "an example"
    solvers = declining, fine, coarse


def answer(tree, x, bits):
    (chain,) = (leaf for leaf in leaves(tree) if isinstance(leaf, Chain))
    with working_precision(bits + 16):
        return chain.answer(fmpq(x))


def test_the_record_has_what_was_tried_what_answered_and_why():
    tree, plan = solve(Example())
    assert [stage.solver for stage in plan.stages] == ["coarse", "fine", "fine"]
    assert [(refusal.solver, refusal.needs) for refusal in plan.declined] == [("a formula", "a formula")]
    assert [attempt.stage.solver for attempt in answer(tree, 1, 12).attempts] == ["coarse"]
    found = answer(tree, 6, 100)
    assert [attempt.refusal for attempt in found.attempts] == ["", "Not here.", ""]
    assert found.chosen.stage.kernel == Decay(200)
    assert float(found.value) == pytest.approx(math.exp(-6), rel=1e-15, abs=0)


def test_a_shortfall_of_every_stage_is_refused_and_not_printed():
    curve = curve_of(solve(Example()).tree)
    assert answer(spec(curve).tree, 20, 100).chosen.stage.solver == "coarse"
    with pytest.raises(sr.PrecisionError, match="digits could be confirmed"):
        curve.evalf(20)


def test_a_named_method_is_used_alone_or_refused():
    assert [stage.solver for stage in solve(Example(), "lattice").plan.stages] == ["coarse"]
    with pytest.raises(sr.NotApplicable, match="The exact engine needs a formula"):
        solve(Example(), "exact")
    with pytest.raises(sr.InvalidParameter, match="Unknown method 'best'"):
        solve(Example(), "best")


CURVES = {
    "psi": (lambda: GAMMA.ruin_probability(), "inversion"),
    "forced": (lambda: GAMMA.ruin_probability(method="lattice"), "lattice"),
    "rational": (lambda: sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=1), loading=1).ruin_probability(), "exact"),
    "horizon": (lambda: GAMMA.ruin_probability(horizon=2), "inversion"),
    "by_claim": (lambda: GAMMA.ruin_probability(by_claim=3), "inversion"),
    "penalty": (lambda: GAMMA.gerber_shiu(0.1), "inversion"),
    "moment": (lambda: GAMMA.ruin_time_moment(1), "inversion"),
    "renewal": (lambda: sr.solve_renewal(GAMMA.claims, defect=0.5, forcing="exp(-x)"), "inversion"),
    "total": (lambda: sr.Compound(counts=sr.Poisson(mean=2), claims=GAMMA.claims).sf, "inversion"),
    "walk": (
        lambda: sr.SparreAndersen(claims=GAMMA.claims, waits=sr.Uniform(low=0, high=2), loading=1).ruin_probability(),
        "lattice",
    ),
}


@pytest.mark.parametrize(("build", "method"), CURVES.values(), ids=CURVES)
def test_every_model_has_a_plan_of_which_method_is_a_view(build, method):
    curve = build()
    assert spec(curve).plan.method == method
    assert curve.method.startswith(f"{method}: ")


@pytest.mark.parametrize("name", ["penalty", "moment", "renewal"])
def test_an_inversion_gives_its_own_enclosure(name):
    curve = CURVES[name][0]()
    assert curve.evalf(1, digits=40) in curve.enclose(1, rtol=1e-20)


def test_a_horizon_is_enclosed_by_the_prover_of_its_plan():
    curve = CURVES["horizon"][0]()
    assert curve.evalf(1, digits=20) in curve.enclose(1)


def test_an_enclosure_is_refused_in_the_name_of_the_method():
    curve = GAMMA.ruin_time(1).pdf
    with pytest.raises(sr.PrecisionError) as refusal:
        curve.enclose(1)
    assert "the transform in the capital and the time" in str(refusal.value)
    assert "lattice" not in str(refusal.value)


@pytest.mark.parametrize("method", ["auto", "inversion", "lattice"])
@pytest.mark.parametrize(("premium", "discount"), [("3/2", 0), ("3/2", "1/10"), (1, 0), ("1/2", 0)])
def test_the_scale_function_of_exponential_claims(premium, discount, method):
    c, q = sp.Rational(premium), sp.Rational(discount)
    exponent = sr.CramerLundberg(claims=sr.Exponential(rate=1), premium=c)._exponent
    scale, x = curve_of(solve(ScaleFunction(lundberg(exponent, q)), method).tree), np.array([0, 0.5, 7])
    # 1/(κ(s) − q) = (1 + s)/(cs² + (c − 1 − q)s − q).
    if c == 1:
        true = 1 + x
    else:
        a, b = np.roots([float(c), float(c - 1 - q), float(-q)])
        true = ((1 + a) * np.exp(a * x) - (1 + b) * np.exp(b * x)) / (float(c) * (a - b))
    assert scale(x) == pytest.approx(true, rel=1e-6 if method == "lattice" else 1e-10, abs=0)


def test_the_exponent_has_its_root_and_its_least_value():
    def kappa(s):
        return 1.5 * s - 1 + (1 + s / 2) ** -2.5

    exponent = GAMMA._exponent
    assert float(at(exponent.tree, 3)) == pytest.approx(kappa(3), rel=1e-14)
    root = mpmath.findroot(lambda s: kappa(s) - 0.1, 0.5)
    assert float(lundberg(exponent, sp.Rational(1, 10)).root) == pytest.approx(float(root), rel=1e-12)
    assert float(exponent.least_value) == pytest.approx(kappa(2 * (1.2 ** (-1 / 3.5) - 1)), rel=1e-10)
