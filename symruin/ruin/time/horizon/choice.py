"""Choosing the engine for a finite horizon."""

import math
from typing import TYPE_CHECKING

import sympy as sp

from symruin.core.curve import Curve
from symruin.core.errors import NotApplicable
from symruin.core.nodes import Kernel, X, parameters
from symruin.core.precision import LATTICE, NUMERICAL
from symruin.engines.horizon.double_inversion import DoubleInversion
from symruin.engines.horizon.long_horizons import Settled
from symruin.engines.horizon.seal_lattice import SealLattice
from symruin.engines.horizon.seal_sums import SealSteps, SealSum
from symruin.engines.horizon.section import BEYOND, DENSITY, WITHIN, Section
from symruin.engines.invert import Chain, Stage
from symruin.engines.laplace.delays import Delayed
from symruin.laws.base import Law
from symruin.laws.discrete import Discrete

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg

#: Sums in doubles are not tried for more accuracy than this.
_DOUBLE_BITS = 36
#: With more atoms than this, their exact values are not worth finding: a law is treated as data.
_MOST_ATOMS = 20_000
#: While the premium is at most so many spans of the claims' lattice, the exact sums can vouch for ten digits.
_FEW_SPANS = 500


def as_discrete(claims: Law) -> Discrete | None:
    """The claims as a law of finitely many rational values, if they are one."""
    if not isinstance(claims, Discrete):
        atoms = claims._atoms
        if not atoms or not all(n.is_Rational for atom in atoms for n in atom) or sum(m for _, m in atoms) != 1:
            return None
        claims = Discrete(values=[value for value, _ in atoms], probs=[mass for _, mass in atoms])
    return claims if claims._table is not None and len(claims._table.values) <= _MOST_ATOMS else None


def _is_smooth(claims: Law) -> bool:
    if isinstance(claims, Discrete) or claims.measure.transform is None:
        return False
    return not Delayed(claims.measure.transform).periods and claims.measure.support == (0, sp.oo)


def _shortcut(section: Section) -> list[Stage]:
    """The stage that spares a lattice the longest horizons, where the claims have a transform to bound with."""
    claims = section.model.claims
    usable = section.order in (WITHIN, BEYOND) and (
        isinstance(claims, Discrete) or claims.measure.transform is not None
    )
    table = getattr(claims, "_table", None)
    return [Stage(Settled(section))] if usable and not (table and len(table.values) > _MOST_ATOMS) else []


def _for_atoms(section: Section, law: Discrete, method: str) -> Kernel:
    exact, steps = SealSum(section, law), SealSteps(section, law)
    stages = _shortcut(section) * (method == "auto")
    stages += [Stage(steps, bits=_DOUBLE_BITS)] * (section.order == WITHIN) + [Stage(exact)]
    income = section.model.premium * section.fixed
    few = not law._many and not section.in_time and not parameters(section)
    if method == "exact" or (few and float(income) <= _FEW_SPANS * float(exact.span)):
        return Chain(tuple(stages), NUMERICAL, exact.method, None)
    lattice = SealLattice(section)
    stages.insert(-1 if law._many else len(stages), Stage(lattice, bits=_DOUBLE_BITS))
    described = lattice.method if law._many else f"{exact.method}; where they are too many, a lattice takes over"
    return Chain(tuple(stages), LATTICE, described, None)


def engine(section: Section, method: str = "auto") -> Kernel:
    """The kernel for a section, by the engine that `method` names."""
    claims = section.model.claims
    if method == "lattice":
        return SealLattice(section)
    if method != "exact" and _is_smooth(claims):
        return DoubleInversion(section)
    if method == "inversion":
        raise NotApplicable(
            f"With a horizon, method='inversion' needs a transform and a smooth density, unlike {claims!r}; "
            "use method='auto'."
        )
    if section.order in (DENSITY, WITHIN) and (law := as_discrete(claims)):
        return _for_atoms(section, law, method)
    if method == "exact" and not claims.free_symbols:
        raise NotApplicable(
            f"With a horizon, method='exact' needs claims of finitely many rational values, unlike {claims!r}; "
            "use method='auto'."
        )
    lattice = SealLattice(section)
    return Chain((*_shortcut(section), Stage(lattice)), LATTICE, lattice.method, None)


def ruin_within(model: "CramerLundberg", horizon: sp.Expr, method: str) -> Curve:
    """ψ(u, t) = P(T ≤ t) as a function of u, for any loading."""
    if horizon == 0:
        return model._curve(sp.S.Zero, method="exact: no time passes, so no claim arrives")
    count = model.intensity * horizon
    spread = 1 if parameters(count) else 1 + math.isqrt(int(count))
    return model._curve(
        engine(Section(model, horizon, in_time=False), method)(X), scale=spread * model.claims.measure.scale
    )
