import numpy as np
from numpy.testing import assert_allclose

from symruin.engines.lattice.tilting import tilted
from symruin.engines.lattice.wiener_hopf import confined, descents, ladder, maximum


def test_confining_a_law_keeps_its_mean():
    tail = (1.0 + np.arange(50)) ** -2
    bounded = confined(tail, 0.02)
    assert_allclose(bounded.sum(), tail.sum() + 0.02, rtol=1e-14)
    assert (np.diff(bounded) <= 0).all()


def test_the_simple_random_walk_far_into_its_tail():
    # Steps of +1 with probability 0.3, and −1 otherwise.
    claims, income = np.zeros(364), np.zeros(64)
    claims[:2], income[:1] = 0.3, 1
    with np.errstate(divide="ignore"):
        laws = claims, np.cumsum(claims[::-1])[::-1], income, 0.0
        found = maximum(ladder(*laws, descents(*laws, heavy=False)))
    assert_allclose(tilted(found.values, -found.rate), (3 / 7) ** np.arange(1, 301), rtol=1e-9)
