"""Proofs about curves that have no formula."""

import mpmath
import pytest
import sympy as sp

import symruin as sr

LOMAX = sr.Lomax(shape=3, scale=2)
GAMMA = sr.Gamma(shape=2.5, rate=1)
HEAVY = sr.CramerLundberg(claims=LOMAX, loading=0.2)
LIGHT = sr.CramerLundberg(claims=GAMMA, loading=0.2)
LADDER = "psi(u) >= stop_loss(u)/(mu*theta + stop_loss(u))"


@pytest.mark.parametrize(
    ("statement", "subject", "over"),
    [
        (LADDER, HEAVY, (0, 100)),
        ("psi(u) <= psi(7)", HEAVY, (7, 20)),
        ("exp(-R*u)/(1 + theta) <= psi(u) <= exp(-R*u)", LIGHT, (0, sp.oo)),
        (
            "psi(u) <= exp(-R*u)",
            sr.SparreAndersen(claims=GAMMA, waits=sr.Erlang(shape=2, rate=2), premium=3),
            (0, sp.oo),
        ),
        ("psi(u) <= exp(-R*u)", sr.CramerLundberg(claims=LOMAX.limited(5), loading=0.1), (0, 6)),
        ("sf(x) <= 30*exp(-x/4)", sr.Compound(counts=sr.Poisson(mean=2), claims=GAMMA), (0, sp.oo)),
        ("stop_loss(x) >= mu - x", sr.Compound(counts=sr.Poisson(mean=5), claims=LOMAX), (0, 20)),
    ],
)
def test_known_theorems_are_proved(statement, subject, over):
    assert sr.verify(statement, subject, over=over).status == "proved"


def test_discounting_lowers_the_probability_of_ruin():
    assert sr.verify(LIGHT.gerber_shiu(discount=0.02) <= LIGHT.ruin_probability()).status == "proved"


def test_a_margin_in_the_26th_digit_decides():
    def transform(s):
        ladder = (1 - (1 + s) ** -2.5) / (2.5 * s)
        return (1 - ladder) / (s * (mpmath.mpf(6) / 5 - ladder))

    with mpmath.workdps(40):
        true = sp.Rational(str(mpmath.invertlaplace(transform, 7)))
    above, below = (sr.verify(f"psi(u) <= {true + side * sp.S(10) ** -26}", LIGHT, over=(7, 20)) for side in (1, -1))
    assert (above.status, below.status) == ("proved", "refuted")
    assert (below.witness.point, below.witness.evidence) == (7, "proved")


@pytest.mark.parametrize(
    ("statement", "subject", "over"),
    [
        ("psi(u) >= 1/10**9 - 10**12*(u - 3.1415926)**2 + psi(3.1415926)*exp(-(u - 3.1415926)**2)", HEAVY, (1, 10)),
        ("psi(u) >= 5/6 - u*(5/36 - 10**-12)", HEAVY, (0, 1)),
        ("psi(u) <= exp(-R*u*(1 + 10**-9))", LIGHT, (0, sp.oo)),
    ],
)
def test_a_violation_that_is_narrow_near_zero_or_far_out_is_found(statement, subject, over):
    assert sr.verify(statement, subject, over=over).status == "refuted"
