"""Approximations beside the true value."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from symruin.core.approximations import Approximated, alternatives
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable, PrecisionError
from symruin.core.exact import Number, exact, listed
from symruin.core.table import Digits, Table

#: Approximations by name, or curves of the user's own; None stands for all.
Chosen: TypeAlias = Iterable[str] | Mapping[str, Curve] | None


class Comparison(Table):
    """The result of `compare`.

    `ranking` lists the approximations from the best, by their `largest_error`; `mean_ranking` does so by their
    `mean_error`. Both errors are relative, over the points compared. `skipped` gives the reason for each left out.
    """

    ranking: list[str]
    mean_ranking: list[str]
    largest_error: dict[str, float]
    mean_error: dict[str, float]
    skipped: dict[str, str]


def promised(curve: Curve) -> int:
    """The number of digits of a curve's doubles that its promise covers."""
    return round(-math.log10(spec(curve).tolerance))


def shown(curve: Curve, point: Number, value: float) -> Digits | str:
    """A double of a curve as a table cell: just the promised digits, also where the double has underflowed."""
    if abs(value) >= 1e-300:
        return Digits(float(value), promised(curve))
    try:
        return Digits(curve.evalf(point, promised(curve)), promised(curve))
    except PrecisionError:
        return "below 1e-300"


def _error_cell(error: float, uncertainty: float) -> Digits | int | None:
    """A relative error, to the digits that its own absolute `uncertainty` leaves."""
    if not math.isfinite(error):
        return None
    return Digits(error, min(int(math.log10(abs(error) / uncertainty)), 3)) if abs(error) >= 10 * uncertainty else 0


def _relative_error(approximate: Digits | str, true: Digits | str) -> float:
    if isinstance(approximate, str) or isinstance(true, str) or not true.value:
        return 0.0 if approximate == true and not isinstance(true, str) else math.nan
    return float(approximate.value / true.value - 1)


def approximations_of(subject: Approximated, chosen: Chosen = None) -> tuple[dict[str, Curve], dict[str, str]]:
    """The approximations that apply, and the reason for each that does not."""
    if isinstance(chosen, Mapping):
        return dict(chosen), {}
    found, skipped = {}, {}
    names = [chosen] if isinstance(chosen, str) else chosen
    table, _, approximate = alternatives(subject)
    for name in [rule.name for rule in table] if names is None else names:
        try:
            found[name] = approximate(name)
        except (NotApplicable, NoClosedForm, PrecisionError) as error:
            skipped[name] = str(error)
    return found, skipped


def compare(subject: Approximated, at: Number | Sequence[Number], approximations: Chosen = None) -> Comparison:
    """A model's ψ, or a Compound's tail, at the points `at`, beside its approximations and their relative errors.

    `approximations` is a list of names, by default all; or a dict of curves of your own.

    >>> import symruin as sr
    >>> model = sr.CramerLundberg(claims=sr.Gamma(shape=0.5, rate=1), loading=0.2)
    >>> sr.compare(model, [5, 10], ["diffusion", "de_vylder", "refined_de_vylder"]).ranking
    ['refined_de_vylder', 'de_vylder', 'diffusion']
    """
    if not isinstance(subject, Approximated):
        raise InvalidParameter(f"compare takes a ruin model or a Compound, not {subject!r:.60}.")
    points = [exact(x, "at") for x in (listed(at, "at") if np.asarray(at).ndim or isinstance(at, range) else [at])]
    return compare_curves(alternatives(subject).true(), points, *approximations_of(subject, approximations))


def compare_curves(
    true: Curve, points: list[sp.Expr], curves: Mapping[str, Curve], skipped: dict[str, str]
) -> Comparison:
    """The table of `compare`. `skipped` holds the reasons for those left out so far, and gains any others."""

    def cells(curve: Curve) -> list[Digits | str]:
        return [shown(curve, x, value) for x, value in zip(points, curve(points))]

    columns = {spec(true).letter: points, spec(true).name: cells(true)}
    largest, mean = {}, {}
    for name, curve in curves.items():
        try:
            columns[name] = cells(curve)
        except (NotApplicable, InvalidParameter, PrecisionError) as error:
            skipped[name] = str(error)
            continue
        errors = list(map(_relative_error, columns[name], columns[spec(true).name]))
        tolerance = spec(true).tolerance + spec(curve).tolerance
        columns[f"{name}_error"] = [_error_cell(error, tolerance * (1 + abs(error)) / 2) for error in errors]
        sizes = [abs(error) for error in errors if not math.isnan(error)] or [math.inf]
        largest[name], mean[name] = max(sizes), sum(sizes) / len(sizes)
    ranking = sorted(largest, key=largest.__getitem__)
    notes = [f"Ranking by largest relative error: {', '.join(ranking)}."] * bool(ranking)
    notes += [f"Left out, {name}: {reason}" for name, reason in skipped.items()]
    table = Comparison(list(columns), zip(*columns.values()), notes=notes)
    table.ranking, table.mean_ranking = ranking, sorted(mean, key=mean.__getitem__)
    table.largest_error, table.mean_error, table.skipped = largest, mean, skipped
    return table
