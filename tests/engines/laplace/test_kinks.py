"""Proofs term by term in the delays, against mpmath's integrals and its own inversion."""

import mpmath as mp
import pytest

import symruin as sr

#: A law that is limited at 3, its survival function and its density.
LIMITED = {
    "Lomax": (sr.Lomax(shape=2.5, scale=1), lambda x: (1 + x) ** -2.5, lambda x: 2.5 * (1 + x) ** -3.5),
    "gamma": (
        sr.Gamma(shape=1.5, rate=1),
        lambda x: mp.erfc(mp.sqrt(x)) + 2 * mp.sqrt(x / mp.pi) * mp.exp(-x),
        lambda x: 2 * mp.sqrt(x / mp.pi) * mp.exp(-x),
    ),
    "lognormal": (sr.Lognormal(mu=0, sigma=1), lambda x: mp.ncdf(-mp.log(x)), lambda x: mp.npdf(mp.log(x)) / x),
    "Weibull": (
        sr.Weibull(shape=1.5, scale=2),
        lambda x: mp.exp(-((x / 2) ** 1.5)),
        lambda x: 0.75 * mp.sqrt(x / 2) * mp.exp(-((x / 2) ** 1.5)),
    ),
}


def assert_proves(enclosure, value):
    slack = value * mp.mpf("1e-28")
    assert enclosure.lower - slack <= value <= enclosure.upper + slack
    assert enclosure.upper - enclosure.lower <= 2e-25 * value


@pytest.mark.parametrize("name", LIMITED)
def test_a_total_of_at_most_two_limited_claims(name):
    law, sf, pdf = LIMITED[name]
    total = sr.Compound(counts=sr.Binomial(size=2, prob=0.5), claims=law.limited(3))
    with mp.workdps(32):
        both = mp.quad(lambda y: pdf(y) * sf(4 - y), [1, 3]) + sf(mp.mpf(3)) * sf(mp.mpf(1))
        assert_proves(total.sf.enclose(4, rtol=1e-25), both / 4)


def test_ruin_with_pareto_claims_beyond_the_first_kink():
    """With q = λ/c, survival is (1 − qμ) Σ E[(−q(x − Sₙ)₊)ⁿ e^(q(x − Sₙ))]/n!, for the sums Sₙ of the claims."""
    psi = sr.CramerLundberg(claims=sr.ParetoI(shape=3, min=1), intensity=1, premium=2).ruin_probability()
    with mp.workdps(32):
        first = mp.quad(lambda y: 3 * y**-4 * (1.75 - y) * mp.exp((1.75 - y) / 2), [1, 1.75])
        assert_proves(psi.enclose(1.75, rtol=1e-25), 1 - (mp.exp(mp.mpf(1.75) / 2) - first / 2) / 4)


def test_ruin_with_limited_claims_below_the_limit():
    """Up to the limit, only the mean tells the law from the unlimited one."""
    psi = sr.CramerLundberg(claims=sr.Lomax(shape=2.5, scale=1).limited(3), intensity=1, premium=2).ruin_probability()
    with mp.workdps(32):
        scale = mp.invertlaplace(lambda s: 1 / (s * (2 - mp.exp(s) * mp.expint(2.5, s))), 2, method="talbot")
        assert_proves(psi.enclose(2, rtol=1e-25), 1 - 17 * scale / 12)


def test_a_total_of_many_limited_claims_is_inverted_along_a_line():
    total = sr.Compound(counts=sr.Poisson(mean=200), claims=sr.Gamma(shape=1.5, rate=1).limited(3))

    def characteristic(t):
        z, atom = 1 - 1j * t, mp.gammainc(1.5, 3, regularized=True)
        return mp.exp(200 * (mp.gammainc(1.5, 0, 3 * z, regularized=True) / z**1.5 + atom * mp.expj(3 * t) - 1))

    with mp.workdps(25):
        step = mp.mpf(1) / 100
        heights = (step * (k + 0.5) for k in range(60))
        expected = 0.5 + sum((characteristic(t) * mp.expj(-300 * t)).imag / t for t in heights) * step / mp.pi
        assert abs(total.sf.evalf(300, digits=18) / expected - 1) < 1e-16
