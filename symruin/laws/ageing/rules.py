"""Known facts about families, and the closure rules by which a law inherits classes from its parts."""

from collections.abc import Callable
from functools import singledispatch

import sympy as sp

from symruin.engines.algebra.scalars import at_most
from symruin.laws.ageing.classes import CLAIM_CLASSES, Facts, settled
from symruin.laws.base import Law
from symruin.laws.discrete import Discrete
from symruin.laws.equilibrium import Equilibrium
from symruin.laws.heavy import Burr, Lomax
from symruin.laws.light import Gamma, Uniform, Weibull
from symruin.laws.mixture import Mixture
from symruin.laws.transformed.affine import Scaled, Shifted
from symruin.laws.transformed.sums import Sum
from symruin.laws.transformed.window import Between, Conditional, Layer

#: Whether a part of a law is in a class.
Ask = Callable[[Law, str], bool | None]


def _kept(name: str, parts: list[Law], ask: Ask, names: str) -> bool | None:
    """True if `name` is among the classes that an operation keeps, and all its parts are in it."""
    return (name in names.split() and all(ask(part, name) for part in parts)) or None


@singledispatch
def inherited(law: Law, name: str, ask: Ask) -> bool | None:
    """Whether `law` is in a class, as far as its family or the way it was made tells."""
    return None


@inherited.register(Gamma)
@inherited.register(Weibull)
def _by_shape(law: Gamma | Weibull, name: str, ask: Ask) -> bool | None:
    return at_most(law.shape, 1) if name == "DFR" else at_most(1, law.shape) if name == "IFR" else None


@inherited.register
def _lomax(law: Lomax, name: str, ask: Ask) -> bool | None:
    return name == "DFR" or None


@inherited.register
def _burr(law: Burr, name: str, ask: Ask) -> bool | None:
    return at_most(law.shape2, 1) if name == "DFR" else None


@inherited.register
def _uniform(law: Uniform, name: str, ask: Ask) -> bool | None:
    return name == "IFR" or None


@inherited.register
def _constant(law: Discrete, name: str, ask: Ask) -> bool | None:
    return (name == "IFR" and law._support[0] == law._support[1]) or None


@inherited.register
def _mixture(law: Mixture, name: str, ask: Ask) -> bool | None:
    parts = list(dict.fromkeys(part for _, part in law._parts))
    if len(parts) == 1:
        return ask(parts[0], name)
    return None if law._signed else _kept(name, parts, ask, "DFR IMRL")


@inherited.register
def _equilibrium(law: Equilibrium, name: str, ask: Ask) -> bool | None:
    # Its hazard is 1/r.
    same = {"DFR": "IMRL", "IFR": "DMRL", "UWA": "UWAE", "UBA": "UBAE"}
    return ask(law._law.residual(0), same[name]) if name in same else None


@inherited.register
def _scaled(law: Scaled, name: str, ask: Ask) -> bool | None:
    return ask(law._law, name)


@inherited.register
def _shifted(law: Shifted, name: str, ask: Ask) -> bool | None:
    return _kept(name, [law._law], ask, "IFR DMRL NBU NBUC NBUE UBA UBAE")


@inherited.register
def _sum(law: Sum, name: str, ask: Ask) -> bool | None:
    if name == "DMRL":
        others = [part for part in law._laws if not ask(part, "IFR")]
        return _kept(name, others, ask, name) if len(others) <= 1 else None
    return _kept(name, list(law._laws), ask, "IFR NBU NBUC NBUE")


@inherited.register
def _limited(law: Layer, name: str, ask: Ask) -> bool | None:
    return _kept(name, [law._law], ask, "IFR NBU") if law._low == 0 else None


@inherited.register
def _conditional(law: Conditional, name: str, ask: Ask) -> bool | None:
    return _kept(name, [law._law], ask, "DFR IFR IMRL DMRL UWA UBA UWAE UBAE" if law._high is sp.oo else "IFR")


@inherited.register
def _between(law: Between, name: str, ask: Ask) -> bool | None:
    return _kept(name, [law._law], ask, "IFR")


def all_inherited(law: Law, ask: Ask, names: tuple[str, ...] = CLAIM_CLASSES) -> Facts:
    return settled({name: inherited(law, name, ask) for name in names})
