"""Proven quadrature, against closed forms and mpmath."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, arb, fmpq

import symruin as sr
from symruin.core.nodes import X
from symruin.core.precision import working_precision
from symruin.core.special import BetaHead, GammaHead, GammaTail
from symruin.engines.laplace.edge_arithmetic import Extent, TooLoose
from symruin.engines.quadrature.ends import NoProof
from symruin.engines.quadrature.gauss import line_integrals, proved_integral
from symruin.engines.quadrature.integral_kernels import PieceTransform
from symruin.engines.quadrature.integrands import Integrand
from symruin.engines.quadrature.rays import RayTransform
from symruin.engines.quadrature.strip import end_cells

R = sp.Rational


def assert_encloses(found, wanted, bits):
    assert acb(found).overlaps(acb(wanted))
    assert found.rel_accuracy_bits() >= bits


def gaussian(s):
    return arb.pi().sqrt() / 2 * (s * s / 4).exp() * (s / 2).erfc()


#: Bodies, their transforms, and the widest angle at which those are tried.
TRANSFORMS = [
    (sp.exp(-(X**2)), gaussian, 2.1),
    (sp.exp(-1 / X) / X**3, lambda s: 2 * s * (2 * s.sqrt()).bessel_k(2), 2.4),
    ((1 + X) ** R(-5, 2), lambda s: s.exp() * s.expint(2.5), 2.9),
    (sp.exp(-sp.sqrt(X)) / sp.sqrt(X), lambda s: 2 * gaussian(1 / s.sqrt()) / s.sqrt(), 2.9),
    (sp.exp(-X) * X ** R(-3, 4), lambda s: arb(0.25).gamma() / (1 + s) ** 0.25, 2.5),
]


@pytest.mark.parametrize(("body", "wanted", "widest"), TRANSFORMS)
def test_values_and_bounds_left_of_the_axis(body, wanted, widest):
    rng, rays = np.random.default_rng(1), RayTransform(body, 0.0)
    polar = list(zip(np.exp(rng.uniform(-4, 3, 8)), np.linspace(-widest, widest, 8), strict=True))
    points = [acb(size * np.exp(1j * angle)) for size, angle in polar]
    with working_precision(100):
        for s, value in zip(points, rays.values(points), strict=True):
            assert_encloses(value, wanted(s), 70)
        for s, (size, angle) in zip(points, polar, strict=True):
            s += (vertex := (rays.domain() or [0])[0])
            radius, extent = arb(size / 20), Extent(arb(0.9 * size), abs(angle) + 0.06, arb.neg_inf())
            value, slope, curvature = rays.jet(s, radius, extent)
            for step in (0, radius, -radius, acb(0, radius)):
                with working_precision(400):
                    gap = wanted(s + step) - value - slope * step
                assert gap.abs_lower() <= curvature * abs(acb(step)) ** 2 / 2
            power, middle, rest = rays.asymptote(extent)
            assert (wanted(s) / (s - vertex) ** power - middle).abs_lower() <= rest


def test_a_transform_has_no_bounds_across_its_cut():
    with working_precision(64), pytest.raises(TooLoose):
        RayTransform(sp.exp(-sp.sqrt(X)), 0.0).jet(acb(-1, 0.01), arb(0.1), Extent(arb(0.8), np.pi, arb(-2)))


@pytest.mark.parametrize(
    "body",
    [
        sp.erfc(sp.log(X + 2) / 3),
        sp.erfc(sp.log(X)),
        GammaTail(R(5, 2), X**2) / (1 + X),
        GammaHead(R(3, 2), 1 / X),
        BetaHead(R(3), R(3, 2), 1 / (1 + X**2)),
        sp.log(1 + X) ** R(3, 2) / (3 + X) ** 4,
        (1 - sp.exp(-X)) * (2 + sp.cos(X)) / (1 + sp.exp(2 * X)) ** R(3, 2),
    ],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_the_bounds_at_an_end_hold(body, side):
    integrand, t = Integrand(body), np.linspace(8, 12, 9)
    with working_precision(200):
        bounds = end_cells(integrand.end(side, acb(0, arb(0.05, 0.05)), 8.0), t)
        values = integrand.values(np.array([acb(side * (point + 0.1), 0.07) for point in t[:-1]]))
        assert all(abs(value).log() <= bound for value, bound in zip(values, bounds, strict=True))


@pytest.mark.parametrize(
    ("body", "low", "high", "wanted"),
    [
        (sp.exp(-(10**6) * (X - 1000) ** 2) + sp.exp(-X), 0, sp.oo, lambda: 1 + arb.pi().sqrt() / 1000),
        (1 / ((1 + X) * (1 + sp.log(1 + X)) ** 2), 0, sp.oo, lambda: arb(1)),
        (1 / ((2 + X) * sp.log(2 + X) ** R(3, 2)), 98, sp.oo, lambda: 2 / arb(100).log().sqrt()),
        (X ** R(-99, 100) / sp.sqrt(1 - X), 0, 1, lambda: arb(1).beta_lower(arb(1) / 100, arb(0.5))),
        (1 / (sp.sqrt(sp.log(X)) * X**3), 1, sp.oo, lambda: (arb.pi() / 2).sqrt()),
        (sp.exp(1 - sp.exp(X)), 3, sp.oo, lambda: arb.const_e() * arb(3).exp().expint(1)),
        (sp.exp(-(X**2)), 1000, sp.oo, lambda: arb.pi().sqrt() / 2 * arb(1000).erfc()),
    ],
)
def test_proved_integrals(body, low, high, wanted):
    with working_precision(80):
        found = proved_integral(body, fmpq(low), sp.sympify(high))
    with working_precision(200):
        assert_encloses(found, wanted(), 70)


@pytest.mark.parametrize(("body", "high"), [(1 / (1 + X), sp.oo), (1 / (X - 1), R(2)), (sp.Abs(X - 1), R(2))])
def test_no_proof_of_what_diverges_or_is_not_analytic(body, high):
    with working_precision(64), pytest.raises(NoProof):
        proved_integral(body, fmpq(0), high)


def test_a_transform_that_converges_slowly_at_the_end_of_its_domain():
    body = sp.exp(-X) / ((1 + X) * (1 + sp.log(1 + X)) ** 2) + sp.exp(-3 * X)
    with working_precision(80):
        assert_encloses(PieceTransform(body, sp.oo, sp.S.One, None).ball(fmpq(-1)), arb(1.5), 70)


def test_a_finite_piece_along_a_line():
    with working_precision(80):
        points = [acb(-0.5, 7 * k) for k in range(20)]
        found = line_integrals(1 / (1 + X), fmpq(0), R(3), [s + acb(0, 1) for s in points])
    with working_precision(300):
        for s, value in zip((s + acb(0, 1) for s in points), found, strict=True):
            assert_encloses(value, s.exp() * (s.expint(1) - (4 * s).expint(1)), 60)


def test_an_mgf_whose_integrand_falls_and_rises_again():
    with mpmath.workdps(30):
        t, limit = mpmath.mpf("0.00316"), 10**5
        edges = mpmath.linspace(0, mpmath.sqrt(limit), 65)
        wanted = 1 + t * mpmath.quad(lambda y: 2 * y * mpmath.exp(t * y * y - y), edges)
    found = sr.Weibull(shape=0.5, scale=1).limited(limit).mgf.enclose(0.00316, rtol=1e-20)
    assert abs(found.lower / sp.Float(wanted, 30) - 1) < 1e-19


def test_a_proven_total_of_inverse_gamma_claims():
    """Inverse gamma laws of shape 1/2 are stable, so the sum of n has n² times the scale."""
    total = sr.Compound(counts=sr.Poisson(mean=2), claims=sr.InverseGamma(shape=0.5, scale=1))
    with mpmath.workdps(40):
        wanted = sum(mpmath.exp(-2) * 2**n / mpmath.factorial(n) * mpmath.erf(n / mpmath.sqrt(7)) for n in range(60))
    found = total.sf.enclose(7, rtol=1e-25)
    assert found.lower <= sp.Float(wanted, 40) <= found.upper < found.lower * (1 + sp.Float("1e-25", 40))


def test_a_proven_ruin_probability_for_lognormal_claims():
    model = sr.CramerLundberg(claims=sr.Lognormal(mu=-1.62, sigma=1.8), loading=0.1)
    found = model.ruin_probability().enclose(100, rtol=1e-20)
    assert abs(found.lower / sp.Float("0.3439544180975953098836", 30) - 1) < 1e-19


def test_a_proven_total_where_the_saddle_is_at_the_end_of_the_mgf():
    claims = sr.Custom(sf="exp(-x)/(1 + x**2)")
    total = sr.Compound(counts=sr.Binomial(size=2, prob=0.5), claims=claims)
    with mpmath.workdps(30):

        def tail(x):
            return mpmath.exp(-x) / (1 + x * x)

        both = mpmath.quad(lambda y: tail(y) * (1 + 2 * y / (1 + y * y)) * tail(30 - y), mpmath.linspace(0, 30, 16))
        wanted = tail(mpmath.mpf(30)) * 3 / 4 + both / 4
    assert abs(total.sf.enclose(30, rtol=1e-20).lower / sp.Float(wanted, 30) - 1) < 1e-19
