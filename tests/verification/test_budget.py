"""The time limit stops every engine, and what it stops can be asked for again."""

import importlib.util
import itertools
import pkgutil
import types
import weakref

import numpy as np
import pytest
import sympy as sp

from symruin import (
    Compound,
    CramerLundberg,
    Empirical,
    Erlang,
    Gamma,
    Lognormal,
    Poisson,
    PrecisionError,
    SparreAndersen,
    Uniform,
    engines,
    equations,
)
from symruin.core.caching import CachedSequence
from symruin.verification.budget import _STOPPABLE, OUT_OF_TIME, Budget


class Checks(Budget):
    """A budget that is spent at a given look at the clock, so that a test stops at the same places on any machine."""

    def __init__(self, count):
        super().__init__(0)
        self.count = count

    @property
    def left(self):
        self.count -= 1
        return self.count


def function_in(module):
    return types.FunctionType((lambda: None).__code__, {"__name__": module})


@pytest.mark.parametrize("package", [engines, equations])
def test_work_is_stopped_in_every_module_of(package):
    names = [module.name for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    for function in map(function_in, [*names, package.__name__, sp.Add.__module__]):
        with pytest.raises(PrecisionError, match=OUT_OF_TIME), Budget(0).limit():
            [function() for _ in range(100)]


@pytest.mark.parametrize("prefix", _STOPPABLE)
def test_a_module_that_can_be_stopped_exists(prefix):
    assert importlib.util.find_spec(prefix.removesuffix(".")) is not None


def test_the_limit_outlives_the_callback_of_a_weak_reference():
    function, finished = function_in(engines.__name__), []

    def work():
        finished.append([function() for _ in range(100)])

    owner = set()
    weakref.finalize(owner, work)
    with pytest.raises(PrecisionError, match=OUT_OF_TIME), Budget(0).limit():
        del owner
        work()
    assert len(finished) == 1


def test_a_sequence_outlives_its_generator():
    failures = [KeyboardInterrupt]

    def squares():
        for k in range(5):
            if k == 3 and failures:
                raise failures.pop()
            yield k * k

    kept = CachedSequence(squares)
    with pytest.raises(KeyboardInterrupt):
        list(kept)
    assert list(kept) == list(kept) == [0, 1, 4, 9, 16]


def psi(claims, **options):
    return CramerLundberg(claims=claims, loading=0.25).ruin_probability(**options)


#: Curves for claims of a given size. A change of that unit changes no value, but shares no cache.
CURVES = {
    "residues": lambda unit: psi(Erlang(shape=5, rate=sp.sqrt(2) / unit)),
    "inversion": lambda unit: psi(Gamma(shape=2.5, rate=1 / unit)),
    "quadrature": lambda unit: psi(Lognormal(mu=sp.log(unit), sigma=0.5)),
    "delays": lambda unit: psi(Uniform(low=0, high=2 * unit)),
    "lattice": lambda unit: psi(Gamma(shape=2.5, rate=1 / unit), method="lattice"),
    "double inversion": lambda unit: psi(Gamma(shape=2.5, rate=1 / unit), horizon=3),
    "Seal's lattice": lambda unit: psi(Uniform(low=0, high=2 * unit), horizon=3),
    "total": lambda unit: (
        Compound(counts=Poisson(mean=10), claims=Empirical(np.arange(2, 500) ** 0.5 / 50 * int(unit))).sf
    ),
    "walk": lambda unit: SparreAndersen(
        claims=Uniform(low=0, high=2 * unit), waits=Uniform(low=0, high=2), loading=0.25
    ).ruin_probability(),
    "half plane": lambda unit: SparreAndersen(
        claims=Gamma(shape=2.5, rate=1 / unit), waits=Erlang(shape=2, rate=1), loading=0.25
    ).ruin_probability(),
}


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_that_was_stopped_again_and_again_keeps_its_values(name):
    fresh, stopped = (CURVES[name](sp.Integer(unit)) for unit in (1, 2))

    def values(curve, unit):
        digits = 4 if "lattice" in curve.method else 45
        return [*curve(np.array([1.3, 4.7]) * unit), float(curve.evalf(3 * unit, digits))]

    for stops in itertools.count():
        try:
            with Checks(int(1.3**stops)).limit():
                found = values(stopped, 2)
            break
        except PrecisionError as error:
            if str(error) != OUT_OF_TIME:
                raise
    assert stops > 2
    np.testing.assert_allclose(found, values(fresh, 1), rtol=2e-6 if "lattice" in fresh.method else 2e-10)
