"""The Esscher transform: the law whose density is e^(tx)/E e^(tX) times another's."""

import numpy as np
import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.evaluate import to_double
from symruin.core.limits import LEAST_HIT_RATE
from symruin.core.nodes import Applied, Array, S, X, at
from symruin.core.special import AtZero, ScaledExpint, before, branches
from symruin.engines.algebra.scalars import compare
from symruin.engines.atom_kernels import TiltedExcess, excess_formula
from symruin.engines.atoms import MOST_WRITTEN, NO_ATOMS, Atoms
from symruin.engines.derived_atoms import MappedAtoms
from symruin.engines.integrals import Piece, remainder
from symruin.engines.laplace.delays import Delayed
from symruin.engines.laplace.split import Split
from symruin.engines.laplace.transform import Transform
from symruin.engines.quadrature.integral_kernels import Remainder
from symruin.engines.tail_rates import far_power
from symruin.engines.variates.samplers import Sampler
from symruin.equations.inverse_transform import inverse_of
from symruin.laws.base import Law
from symruin.laws.derived import moment_about
from symruin.laws.discrete import Discrete
from symruin.laws.transformed.base import Transformed, by_rejection, linear, plain
from symruin.laws.transformed.ordering import symbolic_moment, unordered_pieces
from symruin.laws.transformed.partial import mass_at


def _tilted(body: sp.Expr, t: sp.Expr) -> sp.Expr:
    """e^(tX)·body with one exponential, since two that nearly cancel overflow far out."""
    factors = sp.Mul.make_args(body)
    exponent = sp.Add(t * X, *(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    return sp.Mul(sp.exp(sp.expand(exponent)), *(factor for factor in factors if not isinstance(factor, sp.exp)))


def _piece_integral(piece: Piece, t: sp.Expr, scale: sp.Expr) -> sp.Expr:
    """The integral of a piece over what lies beyond X."""
    inner = remainder(branches((piece.body, before(piece.high)), (0, True)), scale)
    # With a growing exponential the table's special functions would be on their branch cuts.
    if inner is None or (inner.has(ScaledExpint) and sign(t) != -1):
        inner = branches((Remainder(piece.body, piece.high, scale)(X), before(piece.high)), (0, True))
    return branches((at(inner, piece.low), before(piece.low)), (inner, True))


def _by_integrals(law: Law, k: int, t: sp.Expr) -> sp.Expr | None:
    """`_tilted_excess`, for a law with a formula for its density."""
    if law._transform is None and law._atoms.by_cells and law._atoms.most() > MOST_WRITTEN:
        return None  # Each mass of a long table would be a kernel of its own in the formula.
    parts, atoms = unordered_pieces(law, law._pdf), law._atoms.pairs
    if parts is None or atoms is None:
        return None
    parts = [piece._replace(body=_tilted(piece.body, t)) for piece in parts if piece.body != 0]
    integrals = (
        sp.Add(*(_piece_integral(piece._replace(body=X**j * piece.body), t, law._scale) for piece in parts))
        for j in range(k + 1)
    )
    return moment_about(integrals, -X) + excess_formula([(x, mass * sp.exp(t * x)) for x, mass in atoms], k, X)


def _tilted_moment(law: Law, k: int, t: sp.Expr) -> sp.Expr:
    found = None if isinstance(law, Discrete) else _by_integrals(law, k, t)
    if found is not None and (not found.has(Applied) or law._transform is None or (k and t == law._mgf_end)):
        value = at(found, 0) + (law._mass_at_zero if k == 0 else 0)
        if not value.has(sp.nan, sp.zoo):
            return value
    if (slope := law._known_transform.diff(S, k)).has(sp.Derivative):
        raise NoClosedForm(
            f"Moment {k} of the Esscher transform of {law!r} needs a derivative of its Laplace transform, "
            "which is known only by its values; take differences of its mgf."
        )
    return (-1) ** k * at(slope, -t)


def tilted_moment(law: Law, k: int, t: sp.Expr) -> sp.Expr:
    """E[X^k e^(tX)]."""
    return plain(linear(_tilted_moment, law, k, t))


def _moved_transform(law: Law, t: sp.Expr) -> sp.Expr:
    """E e^(−(S − t)X). The delayed terms of a bounded law may be singular as far right as t."""
    expr, periods = at(law._known_transform, S - t), Delayed(law._known_transform).periods
    return Split(expr, expr, tuple(periods), t)(S) if periods and sign(t) == 1 else expr


def _tilted_excess(law: Law, k: int, t: sp.Expr) -> sp.Expr:
    """E[(X − x)₊^k e^(tX)], as a tree."""
    if isinstance(law, Discrete) and law._atoms.many:
        return sp.exp(t * law._support[sign(t) == 1]) * TiltedExcess(law.measure, k, t)(X)
    if (found := _by_integrals(law, k, t)) is not None:
        return found
    expr = _moved_transform(law, t)
    for j in range(k + 1):
        expr = (_tilted_moment(law, j, t) - max(j, 1) * expr) / S
    transform = Transform(expr, t - law._mgf_end, term_abscissa=sp.Max(t, 0))
    return branches((inverse_of(transform), before(law._support[1])), (0, True))


class Esscher(Transformed):
    """`law.esscher(t)`."""

    def __init__(self, law: Law, t: sp.Expr) -> None:
        self._made_by(law, "esscher", t)
        self._t, self._support = t, law._support
        self._mgf_end = sp.oo if law._mgf_end is sp.oo else law._mgf_end - t
        self._mgf_finite_at_end = law._mgf_end == 0 or law._mgf_finite_at_end
        if compare(t, law._mgf_end) == 0:
            if (found := far_power(law._pdf, t)) is None:
                raise NotApplicable(
                    f"At t={t}, the end of its range, the tail of the Esscher transform of {law!r} is not known; "
                    "take a smaller t."
                )
            self._mgf_end, self._mgf_finite_at_end, self._subexponential = sp.S.Zero, None, True
            self._tail_index, self._scale = -found[1] - 1, law._scale

    @cached_property
    def _total(self) -> sp.Expr:
        return tilted_moment(self._law, 0, self._t)

    @cached_property
    def _sf(self) -> sp.Expr:
        tail = AtZero(X, 1 - self._mass_at_zero, self._excess_moment(0))
        return branches((1, before(self._support[0])), (tail, True))

    @cached_property
    def _cdf(self) -> sp.Expr:
        low = self._support[0]
        first = linear(mass_at, self._law, low) * sp.exp(self._t * low) / self._total
        return branches((0, before(low)), (AtZero(X - low, first, 1 - self._sf), True))

    @cached_property
    def _pdf(self) -> sp.Expr:
        return sp.exp(self._t * X) * self._law._pdf / self._total

    @cached_property
    def _atoms(self) -> Atoms:
        return MappedAtoms(self._law._atoms, tilt=self._t, total=self._total) if self._law._atoms else NO_ATOMS

    @cached_property
    def _mass_at_zero(self) -> sp.Expr:
        return self._law._mass_at_zero / self._total

    @cached_property
    def _transform(self) -> sp.Expr | None:
        return None if self._law._transform is None else _moved_transform(self._law, self._t) / self._total

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if isinstance(k, int):
            return plain(tilted_moment(self._law, k, self._t) / self._total)
        return symbolic_moment(self, k) or super()._moment(k)

    def _excess_moment(self, k: int) -> sp.Expr:
        return linear(_tilted_excess, self._law, k, self._t) / self._total

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        law, t = self._law, to_double(self._t)
        if isinstance(law, Discrete) and law._table:
            table = TiltedExcess(law.measure, 0, self._t).table
            return rng.choice(table.values, n, p=table.masses / table.masses.sum())
        end = law._support[t > 0]
        if end is sp.oo or (chance := to_double(self._total * sp.exp(-self._t * end))) < LEAST_HIT_RATE:
            return super()._sample(n, rng)
        return by_rejection(law, n, rng, chance, lambda x: rng.random(len(x)) < np.exp(t * (x - float(end))))

    def _sampler(self, t: float) -> Sampler:
        own = float(self._t)
        tilted = self._law._sampler(own + t)
        return Sampler(tilted.draw, tilted.log_mgf - self._law._sampler(own).log_mgf if t else 0.0)
