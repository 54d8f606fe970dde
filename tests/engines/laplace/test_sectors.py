"""The enclosures along an edge hold the function, and a sector is shown only where there is one."""

import cmath
import random

import mpmath
import pytest
import sympy as sp
from flint import acb, arb, fmpq

from symruin.core.nodes import S
from symruin.core.precision import working_precision
from symruin.core.special import ScaledExpint
from symruin.engines.laplace.edge_arithmetic import Extent, Far, Segment, TooLoose, Unbounded
from symruin.engines.laplace.edge_programs import compile_edges
from symruin.engines.laplace.hyperbola import Hyperbola, shape_for
from symruin.engines.laplace.hypotheses import Vertex, quiet_above, sector_at
from symruin.engines.laplace.transform import Transform

HALF = sp.S.Half
GAMMA = (1 + S / 3) ** sp.Rational(-5, 2)
TREES = [
    (1 - GAMMA) / (S * (sp.Rational(11, 10) - GAMMA)),
    sp.exp(7 * (GAMMA - 1)),
    ((1 + GAMMA) / 2) ** 20,
    sp.log(1 - GAMMA / 2) * sp.exp(-sp.sqrt(S)),
    *(ScaledExpint(sp.Rational(n), 2 * S) for n in ("1/10", "1", "2", "3", "13/4", "7/2", "30", "-1/2")),
]


def plain(tree):
    return sp.lambdify(S, tree.replace(ScaledExpint, ScaledExpint.definition), "mpmath")


@pytest.mark.parametrize("tree", TREES, ids=str)
def test_a_segment_holds_the_function(tree):
    rng, function, held = random.Random(1), plain(tree), 0
    for _ in range(25):
        middle = cmath.rect(10 ** rng.uniform(-2, 2), rng.uniform(0, 2.8))
        half = middle * cmath.rect(rng.uniform(0.01, 0.3), rng.choice([0, 0.3, 1.5]))
        try:
            found = compile_edges(tree)(Segment(acb(middle), acb(half), arb(0), []))
        except TooLoose:
            continue
        held += 1
        for share in (-1, 0.4, 1):
            true = complex(function(mpmath.mpc(middle + share * half)))
            assert abs(true - complex(found.middle) - share * complex(found.slope)) <= float(found.rest) * (1 + 1e-9)
    assert held > 10


@pytest.mark.parametrize("tree", TREES, ids=str)
def test_the_far_form_holds_the_function(tree):
    far, function = compile_edges(tree)(Far.variable(arb(1), Extent(arb(200), 2.5, arb.neg_inf()))), plain(tree)
    for w in (cmath.rect(radius, angle) for radius in (200, 1e3, 1e5) for angle in (0, 1.6, 2.5)):
        with mpmath.workdps(30):
            true = complex(function(mpmath.mpc(1 + w))) / w ** float(far.power)
        assert abs(true - complex(far.middle)) <= float(far.rest)


def angle(tree):
    with working_precision(64):
        return sector_at(Transform(tree), Vertex(fmpq(1, 7), fmpq(1, 8))).sector.angle


@pytest.mark.parametrize("height", [3, 100, 2000])
@pytest.mark.parametrize("power", [-1, -HALF, HALF], ids=["pole", "branch point", "zero under a root"])
def test_a_sector_leaves_out_a_faint_singularity_however_high(height, power):
    tree = GAMMA + ((S + 1) ** 2 + height**2) ** power / (1 + S) ** 2 / 10**30
    assert 0.2 < angle(tree) / cmath.phase(complex(height, 8 / 7)) < 1


def test_a_delay_leaves_no_sector():
    with pytest.raises(Unbounded, match="kink or an atom"):
        angle(GAMMA * sp.exp(sp.exp(-S) / 10**30))


def test_a_lattice_law_with_a_smooth_one_is_never_quiet_but_many_kinks_are():
    vertex = Vertex(fmpq(1, 97), fmpq(1, 128))
    with pytest.raises(Unbounded, match="very high frequencies"):
        quiet_above(Transform(sp.exp(100 * (sp.exp(-S) - 1)) / (S * (1 + S))), vertex, fmpq(100), 30)
    assert quiet_above(Transform(sp.exp(100 * ((1 - sp.exp(-S)) / S - 1)) / S), vertex, fmpq(50), 30) < 20


@pytest.mark.parametrize("bits", [10, 40, 150])
def test_the_error_of_a_hyperbola_holds_and_is_not_wasteful(bits):
    with working_precision(64):
        shown = sector_at(Transform(1 / sp.sqrt(1 + S)), Vertex(fmpq(-3, 4), fmpq(1, 4)))
    shape = shape_for(shown.sector.angle, bits * 0.7, 4)
    rule = Hyperbola(lambda s: {fmpq(0): (1 + s) ** -0.5}, shown.sector, shape, fmpq(1), fmpq(4), bits)
    with working_precision(300):
        for x in (fmpq(1), fmpq(5, 2), fmpq(4)):
            found, true = rule.invert(x), arb(-x).exp() / (arb.pi() * x).sqrt()
            assert found.contains(true)
            assert found.rad() < true * arb(2) ** (8 - bits)


def test_the_transform_of_a_power_tail_is_infinite_at_zero_where_its_integral_is():
    assert [ScaledExpint(n, 0) for n in (HALF, sp.S.One, 3 * HALF)] == [sp.oo, sp.oo, 2]
