"""The ageing classes of a claim law. The cheaper arguments are tried first, and each result is kept."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from symruin.ageing.ranges import Range, hazard_bounds, mixed_parts, residual_bounds
from symruin.ageing.shapes import has_inner_atoms, hazard_shape, last_atom, never, residual_shape, tail_poly
from symruin.ageing.tails import tail_ratio
from symruin.core.constants import sign
from symruin.core.doubles import estimate
from symruin.core.errors import NoClosedForm, NotApplicable, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array, S, at, unknowns
from symruin.engines.algebra.exppoly import rational_inverse
from symruin.engines.algebra.scalars import at_most, compare
from symruin.engines.algebra.signs import positivity
from symruin.engines.atom_kernels import AtomExcess
from symruin.engines.atoms import MOST_WRITTEN, Atoms
from symruin.laws import ageing_classes as classes
from symruin.laws.ageing_classes import TWINS, Facts, closed_under, decided
from symruin.laws.base import Law
from symruin.laws.catalogue.gamma import Exponential

#: Multiples of a power of ten, so that the sum of two points is exact. The typical value is near the middle.
_MULTIPLES = np.array([0, *np.unique(np.geomspace(10, 4e5, 30).round(-1))], dtype=int)

#: A logarithm, and a bound on its error.
Logs = tuple[Array, Array]


def has_mean(law: Law) -> bool:
    return law.measure.has_moment(1) is True


def decays_exponentially(law: Law) -> bool:
    """Whether r(∞), if it exists, is positive and finite. It is then 1/η, where E e^(tX) ends at t = η."""
    end = law.measure.mgf_end
    return end is not sp.oo and compare(end, 0) == 1 and law.measure.mgf_end_is_sharp


def implications(law: Law) -> tuple[tuple[str, str], ...]:
    """Those that hold for this law."""
    return classes.ALWAYS + classes.WITH_MEAN * has_mean(law) + classes.WITH_LIMIT * decays_exponentially(law)


def _by_outline(law: Law) -> Facts:
    """What the support, the atoms and the weight of the tail rule out."""
    low, high = law.measure.support
    placed = not law.free_symbols and law.measure.support_is_sharp and type(law.measure.atoms) is not Atoms
    faults = {
        "NWUE UWAE UBAE NBUE NBU": law.measure.has_moment(1) is False,
        "NBU NBUE UWAE UBAE": law.measure.heavy_tailed,
        "NWU NWUE UWAE UBAE": (law.measure.mgf_end is sp.oo and law.measure.mgf_end_is_sharp) or high is not sp.oo,
        "NWU NWUE UWA": sign(low) == 1,
        "DFR IFR DMRL UBA": placed and has_inner_atoms(law),
    }
    return {name: False for names, found in faults.items() if found for name in names.split()}


def _by_rules(law: Law, names: tuple[str, ...] = classes.CLAIM_CLASSES) -> Facts:
    """What the law's family, or the way it was made from others, tells."""
    return decided({name: law.measure.in_class(name) for name in names})


def _by_hazard(law: Law) -> Facts:
    shape = hazard_shape(law)
    return decided({"DFR": last_atom(law) == 0 and never(shape, 1), "IFR": never(shape, -1)}) if shape else {}


def _by_residual_life(law: Law) -> Facts:
    shape = residual_shape(law)
    return decided({"IMRL": never(shape, -1), "DMRL": never(shape, 1)}) if shape else {}


def _converges(law: Law) -> bool:
    """Whether r(x) is known to have a limit."""
    if (parts := mixed_parts(law)) and all(map(_converges, parts)):
        return True
    return bool(((origin := law.measure.equilibrium_of) and _converges(origin.law)) or residual_shape(law))


def _sides(found: Range, level: sp.Expr, above: str, below: str) -> Facts:
    verdicts = decided({above: at_most(level, found.low), below: at_most(found.high, level)})
    return {name: verdict for name, verdict in verdicts.items() if verdict or found.sharp}


def _by_ranges(law: Law) -> Facts:
    if not has_mean(law):
        return {}
    facts = _sides(residual_bounds(law), law.measure.mean, "NWUE", "NBUE")
    if decays_exponentially(law) and _converges(law):
        facts |= _sides(hazard_bounds(law), law.measure.mgf_end, "UWA", "UBA")
        facts |= _sides(residual_bounds(law), 1 / law.measure.mgf_end, "UBAE", "UWAE")
    return facts


def _by_positivity(law: Law) -> Facts:
    """For an exponential polynomial whose hazard turns without end: the sign of E(X − x)₊ − μ P(X > x)."""
    if (tail := tail_poly(law)) is None:
        return {}
    mean = law.measure.moment(1)
    excess = (mean - tail.expr) / S - mean * tail.expr
    gaps = {"NWUE": rational_inverse(excess), "NBUE": rational_inverse(-excess)}
    return decided({name: positivity(gap.function)[0] for name, gap in gaps.items() if gap})


def _average_moves(law: Law, direction: int) -> bool:
    """Whether the average of the hazard over (0, x) is proven to only rise (1), or only fall (−1).

    Its slope has the sign of x h(x) + log P(X > x), which is monotone wherever h is.
    """
    shape = hazard_shape(law)
    if not shape or law.free_symbols or (direction < 0 and law.measure.support[1] is not sp.oo):
        return False
    ends = [(part.low, part.first) for part in shape[1:]] + [(part.high, part.last) for part in shape[:-1]]
    if any(compare(x * hazard, -sp.log(at(law.measure.sf, x))) not in (0, direction) for x, hazard in ends):
        return False
    last = shape[-1]
    if last.trend * direction >= 0:
        return True
    if last.high is not sp.oo:
        return compare(last.high * last.last, -sp.log(last_atom(law))) in (0, 1)
    try:
        far = tail_ratio(law, Exponential(rate=law.measure.mgf_end)) if decays_exponentially(law) else None
    except NotApplicable:
        return False
    return far is not None and compare(far, 1) in (0, direction)


def _by_average_hazard(law: Law) -> Facts:
    """A rising average hazard gives NBU; and if it is that of the equilibrium law, NBUC."""
    laws = {("NWU", "NBU"): law} | ({("NWUC", "NBUC"): law.equilibrium()} if has_mean(law) else {})
    return {
        name: True
        for names, subject in laws.items()
        for name, direction in zip(names, (-1, 1))
        if name not in _known(law, _STAGES.index(_by_average_hazard)) and _average_moves(subject, direction)
    }


def _by_atoms(law: Law) -> Facts:
    """With finitely many values, P(X > x + y) ≤ P(X > x) P(X > y) is tightest where x and y are among them."""
    atoms = law.measure.atoms
    if atoms.by_cells or atoms.most() > MOST_WRITTEN or (table := atoms.table) is None:
        return {}
    tail, values = AtomExcess(law.measure, 0).ball, table.exact[0]
    return {"NBU": all(tail(x + y) <= tail(x) * tail(y) for x in values for y in values if x <= y)}


def _logs(tree: sp.Expr, multiples: Array, exponent: int) -> Logs:
    unique, where = np.unique(multiples, return_inverse=True)
    values, errors = estimate(tree, np.array([float(f"{n}e{exponent}") for n in unique]))
    logs = np.log(values)
    error = np.where(errors < values / 4, 4 * errors / values + 1e-13 * (1 + abs(logs)), np.inf)
    return logs[where].reshape(multiples.shape), error[where].reshape(multiples.shape)


def _refuted(name: str, *terms: tuple[int, Logs]) -> Facts:
    """For a signed sum of logarithms that `name` keeps at 0 or above, and its twin at 0 or below."""
    total, error = sum(side * logs[0] for side, logs in terms), sum(logs[1] for _, logs in terms)
    return {key: False for key, side in ((name, -1), (TWINS[name], 1)) if np.any(side * total > error)}


def _part(logs: Logs, *index: slice | int) -> Logs:
    return logs[0][index], logs[1][index]


def _search(law: Law) -> Facts:
    exponent = math.floor(math.log10(to_double(law.measure.scale))) - 3
    sums = _MULTIPLES[:, None] + _MULTIPLES
    every, first, early, late = slice(None), slice(1), slice(-1), slice(1, None)
    tail = _logs(law.measure.sf, sums, exponent)
    at_x, at_y = _part(tail, every, first), _part(tail, first, every)

    def growth(name: str, top: Logs, bottom: Logs) -> Facts:
        parts = ((1, top, late), (-1, bottom, late), (-1, top, early), (1, bottom, early))
        return _refuted(name, *((side, _part(logs, every, part)) for side, logs, part in parts))

    found = growth("DFR", tail, at_y) | _refuted("NWU", (1, tail), (-1, at_x), (-1, at_y))
    if not has_mean(law):
        return found
    area = _logs(law.measure.stop_loss, sums, exponent)
    area_y = _part(area, first, every)
    found |= growth("IMRL", area_y, at_y) | _refuted("NWUC", (1, area), (-1, at_x), (-1, area_y))
    found |= _refuted("NWUE", (1, area_y), (-1, at_y), (-1, _part(area, first, first)))
    if decays_exponentially(law):
        rate = to_double(law.measure.mgf_end)
        decay = rate * _MULTIPLES[:, None] * 10.0**exponent
        found |= _refuted("UWA", (1, at_y), (-1, tail), (-1, (decay, 1e-9 * decay)))
        found |= _refuted("UWAE", (1, at_y), (-1, area_y), (-1, (np.log(rate), np.array(1e-9))))
    return found


def _by_counterexample(law: Law) -> Facts:
    """A search for points at which the inequality of a class certainly fails. It can refute, and never confirms."""
    if law.free_symbols:
        return {}
    try:
        with np.errstate(all="ignore"):
            return _search(law)
    except (PrecisionError, NoClosedForm):
        return {}


_STAGES: tuple[Callable[[Law], Facts], ...] = (
    _by_outline,
    partial(_by_rules, names=("DFR", "IFR")),
    _by_hazard,
    _by_residual_life,
    _by_ranges,
    _by_rules,
    _by_atoms,
    _by_counterexample,
    _by_positivity,
    _by_average_hazard,
)


@lru_cache(maxsize=1024)
def _known(law: Law, stages: int) -> Facts:
    """What the first so many stages establish."""
    if not stages:
        return {}
    return closed_under(_STAGES[stages - 1](law) | _known(law, stages - 1), implications(law))


def membership(law: Law, name: str) -> bool | None:
    """Whether `law` is in the class `name`, one of those for claims."""
    if (zero := sign(law.measure.mass_at_zero)) != 0:
        return False if zero else None
    if unknowns(law):
        return closed_under(_by_rules(law), implications(law)).get(name)
    return next((facts[name] for n in range(len(_STAGES)) if name in (facts := _known(law, n + 1))), None)
