"""Choosing the engine for a finite horizon."""

import math
from typing import TYPE_CHECKING

import sympy as sp

from symruin.core.curve import Curve
from symruin.core.errors import NotApplicable
from symruin.core.evaluate import to_double, tolerance
from symruin.core.nodes import Kernel, X, parameters
from symruin.core.precision import LATTICE, NUMERICAL
from symruin.engines.atoms import MOST_WRITTEN
from symruin.engines.horizon.double_inversion import DoubleInversion
from symruin.engines.horizon.long_horizons import Settled
from symruin.engines.horizon.seal_lattice import SealLattice
from symruin.engines.horizon.seal_sums import SealSteps, SealSum
from symruin.engines.horizon.section import BEYOND, DENSITY, WITHIN, Section
from symruin.engines.invert import Chain, Stage
from symruin.engines.laplace.delays import Delayed
from symruin.engines.measure import Measure
from symruin.laws.base import Law

if TYPE_CHECKING:
    from symruin.ruin.classical import CramerLundberg

#: Sums in doubles are not tried for more accuracy than this.
_DOUBLE_BITS = 36
#: With more atoms than this, their exact values are not worth finding: a law is treated as data.
_MOST_ATOMS = 20_000
#: While the premium is at most so many spans of the claims' lattice, the exact sums can vouch for ten digits.
_FEW_SPANS = 500
#: Claims of up to so many typical sizes are those that the exact sums must be able to afford.
_TYPICAL_SIZES = 20


def has_exact_sums(claims: Measure) -> bool:
    """Whether the claims lie on a rational lattice, so that Seal's formulas are finite sums."""
    atoms = claims.atoms
    if atoms.table is not None:
        return len(atoms.table.values) <= _MOST_ATOMS
    return not claims.free_symbols and atoms.lattice_span is not None and atoms.lattice_span.is_Rational


def has_short_sums(claims: Measure) -> bool:
    """Whether few enough values matter for those sums to serve by themselves."""
    if not has_exact_sums(claims):
        return False
    if claims.atoms.table is not None:
        return not claims.atoms.many
    return (
        claims.atoms.most(_TYPICAL_SIZES * to_double(claims.scale)) <= MOST_WRITTEN
        and tolerance(claims.sf) <= NUMERICAL
    )


def _is_smooth(claims: Law) -> bool:
    if claims.measure.atoms.complete or claims.measure.transform is None:
        return False
    return not Delayed(claims.measure.transform).periods and claims.measure.support == (0, sp.oo)


def _shortcut(section: Section) -> list[Stage]:
    """The stage that spares a lattice the longest horizons, where the claims have a transform to bound with."""
    claims = section.model.claims
    table = claims.measure.atoms.table
    usable = section.order in (WITHIN, BEYOND) and not (table and len(table.values) > _MOST_ATOMS)
    return [Stage(Settled(section))] if usable and claims.measure.transform is not None else []


def _for_atoms(section: Section, law: Measure, method: str) -> Kernel:
    exact, steps = SealSum(section, law), SealSteps(section, law)
    stages = _shortcut(section) * (method == "auto")
    stages += [Stage(steps, bits=_DOUBLE_BITS)] * (section.order == WITHIN) + [Stage(exact)]
    income = section.model.premium * section.fixed
    many = not has_short_sums(law)
    few = not many and not section.in_time and not parameters(section)
    if method == "exact" or (few and float(income) <= _FEW_SPANS * float(exact.span)):
        return Chain(tuple(stages), NUMERICAL, exact.method, None)
    lattice = SealLattice(section)
    stages.insert(-1 if many else len(stages), Stage(lattice, bits=_DOUBLE_BITS))
    described = lattice.method if many else f"{exact.method}; where they are too many, a lattice takes over"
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
    if section.order in (DENSITY, WITHIN) and has_exact_sums(claims.measure):
        return _for_atoms(section, claims.measure, method)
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
