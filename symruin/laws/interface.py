"""`Measure` for the laws: each member reads the private one that a law states, or that `Law` derives."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from symruin.core.recipes import exported
from symruin.engines.measure import CountMeasure, Fact, Measure

if TYPE_CHECKING:
    from symruin.laws.base import Law
    from symruin.laws.counts.base import CountLaw


def _from(member: str) -> Any:
    return property(operator.attrgetter(f"law.{member}"))


class LawMeasure(Measure):
    """`law.measure`. Code above `laws/` may go back from it, and from its parts, to the `law`."""

    #: The independent terms, if the law is made as their sum; empty for any other.
    summands: Sequence["Law"] = _from("_summands")
    #: (factor, shift, Y), if the law is made as that of factor · Y + shift.
    affine_form: "tuple[sp.Expr, sp.Expr, Law] | None" = _from("_affine_form")
    #: `tail_terms()` gives weights and laws whose tails add up to this one's far out, or none.
    tail_terms: Callable[[], Sequence[tuple[sp.Expr, "Law"]]] = _from("_tail_terms")
    #: `in_class(name)` says whether the law is in an ageing class, as far as its family or its making tells.
    in_class: Callable[[str], Fact] = _from("_in_class")

    def __init__(self, law: "Law") -> None:
        self.law = law

    sf, cdf, pdf = _from("_sf"), _from("_cdf"), _from("_pdf")
    stop_loss, quantile = _from("_stop_loss"), _from("_quantile")
    transform, known_transform = _from("_transform"), _from("_known_transform")
    support, mass_at_zero, atoms = _from("_support"), _from("_mass_at_zero"), _from("_atoms")
    scale, mean = _from("_scale"), _from("_lazy_mean")
    tail_index, subexponential = _from("_tail_index"), _from("_subexponential")
    mgf_end, mgf_finite_at_end = _from("_mgf_end"), _from("_mgf_finite_at_end")
    support_is_sharp, tail_index_is_sharp = _from("_support_is_sharp"), _from("_tail_index_is_sharp")
    mgf_end_is_sharp, moment_condition = _from("_mgf_end_is_sharp"), _from("_moment_condition")
    moment, cumulant, excess_moment = _from("_moment"), _from("_cumulant"), _from("_excess_moment")
    needed_moment, lacks_moment = _from("_needed_moment"), _from("_lacks_moment")
    has_moment, heavy_tailed, density_falls = _from("_has_moment"), _from("_heavy_tailed"), _from("_density_falls")
    gamma, signed = _from("_gamma_form"), _from("_signed")
    sampler, equilibrium_sampler = _from("_sampler"), _from("_equilibrium_sampler")
    sample, free_symbols = _from("_sample"), _from("free_symbols")

    @property
    def parts(self) -> tuple[tuple[sp.Expr, "LawMeasure"], ...]:
        return tuple((weight, part.measure) for weight, part in self.law._parts)

    @property
    def equilibrium_of(self) -> "LawMeasure | None":
        return self.law._equilibrium_of.measure if self.law._equilibrium_of else None

    @property
    def shifted_from(self) -> "LawMeasure | None":
        return self.law._shifted_from.measure if self.law._shifted_from else None

    @property
    def random_sum(self) -> "tuple[CountLawMeasure, LawMeasure] | None":
        found = self.law._random_sum
        return (found[0].measure, found[1].measure) if found else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LawMeasure) and self.law == other.law

    def __hash__(self) -> int:
        return hash(self.law)

    def __repr__(self) -> str:
        return repr(self.law)

    def __reduce__(self) -> tuple[object, ...]:
        return getattr, (self.law, "measure")

    def subs(self, values: dict[sp.Symbol, sp.Expr]) -> Measure:
        return self.law.subs(values).measure

    def equilibrium(self) -> Measure:
        return self.law._equilibrium.measure

    @staticmethod
    def of_atoms(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Measure:
        values, probs = zip(*pairs)
        return exported("Discrete")(values=values, probs=probs).measure

    def limited(self, limit: sp.Expr) -> Measure:
        return self.law.limited(limit).measure

    def tilted(self, t: sp.Expr) -> Measure:
        return self.law.esscher(t).measure

    def mass_between(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        from symruin.laws.transformed import mass_between

        return mass_between(self.law, low, high)

    def tilted_moment(self, k: int, t: sp.Expr) -> sp.Expr:
        from symruin.laws.transformed.tilted import tilted_moment

        return tilted_moment(self.law, k, t)


class CountLawMeasure(LawMeasure, CountMeasure):
    """`counts.measure`."""

    law: "CountLaw"
    parts: tuple[tuple[sp.Expr, "CountLawMeasure"], ...]

    pgf, radius, mass = _from("_pgf"), _from("_radius"), _from("_trees.pmf")
    panjer, starts_at_zero, decay = _from("_panjer"), _from("_starts_at_zero"), _from("_decay")
    cells, probability, factorial_moment = _from("_cells"), _from("_probability"), _from("_factorial_moment")
    pgf_of, log_pgf, binomial = _from("_pgf_of"), _from("_log_pgf"), _from("_binomial")

    def thinned(self, keep: sp.Expr) -> "CountLawMeasure":
        return self.law._thinned(keep).measure
