"""Approximations beside the true value."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from symruin.core.approximations import Approximated, Rule, alternatives
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable, PrecisionError, unknown_name
from symruin.core.exact import Number, exact, listed
from symruin.core.nodes import parameters
from symruin.core.table import Digits, Table

#: Built-in names, or "all"; or for each of the user's names a curve, a built-in name, or an expression or its text.
Chosen: TypeAlias = Iterable[str] | Mapping[str, Curve | Number] | None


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


def _own(name: str, given: Curve | Number, true: Curve, known: list[str]) -> Curve:
    """A user's approximation as a curve of the true one's variable."""
    if isinstance(given, Curve):
        return given
    letter, body = spec(true).letter, exact(given, f"The approximation {name!r}")
    if body.is_Symbol and body.name != letter:
        if known:
            raise unknown_name("approximation", body.name, known)
        raise InvalidParameter(f"{body.name!r} is no formula in {letter}; built-in names need a model or a Compound.")
    if others := sorted(symbol.name for symbol in parameters(body) if symbol.name != letter):
        raise InvalidParameter(
            f"The approximation {name!r} holds {', '.join(others)}; write it in {letter} and numbers alone."
        )
    return Curve(body, sp.Symbol(letter, real=True))


def _owner(curve: Curve) -> Approximated | None:
    """The model or total whose ψ or tail a curve is."""
    inputs = spec(curve).recipe[1]
    owner = inputs[0] if inputs else None
    return owner if isinstance(owner, Approximated) and alternatives(owner).true() == curve else None


def _by_name(chosen: Chosen, rules: list[Rule[object]]) -> dict[str, Curve | Number]:
    if isinstance(chosen, Mapping):
        return dict(chosen)
    names = [rule.name for rule in rules if rule.by_default] if chosen is None else chosen
    names = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in names):
        raise InvalidParameter(
            f"approximations must be a list of names, or a dict of your own by name, not {chosen!r:.60}."
        )
    return {name: name for one in names for name in ([rule.name for rule in rules] if one == "all" else [one])}


def approximations_of(subject: Approximated | Curve, chosen: Chosen = None) -> tuple[dict[str, Curve], dict[str, str]]:
    """The approximations that apply, and the reason for each that does not."""
    owner = _owner(subject) if isinstance(subject, Curve) else subject
    rules = list(alternatives(owner).table) if owner else []
    if not owner and not isinstance(chosen, Mapping):
        raise InvalidParameter(f"{subject!r} has no built-in approximations; give your own as {{name: formula}}.")
    found, skipped, known = {}, {}, [rule.name for rule in rules]
    for name, given in _by_name(chosen, rules).items():
        if not (owner and isinstance(given, str) and (given in known or not isinstance(chosen, Mapping))):
            found[name] = given if isinstance(given, Curve) else _own(name, given, _true(subject), known)
            continue
        try:
            found[name] = alternatives(owner).approximate(given)
        except (NotApplicable, NoClosedForm, PrecisionError) as error:
            skipped[name] = str(error)
    return found, skipped


def _true(subject: Approximated | Curve) -> Curve:
    return subject if isinstance(subject, Curve) else alternatives(subject).true()


def compare(subject: Approximated | Curve, at: Number | Sequence[Number], approximations: Chosen = None) -> Comparison:
    """A model's ψ, a Compound's tail or any Curve at the points `at`, beside approximations and their relative errors.

    `approximations` is a list of built-in names, by default the usual ones, or "all". Or it is a dict from names of
    your own to curves, built-in names, and expressions or their text in the curve's variable.

    >>> import symruin as sr
    >>> model = sr.CramerLundberg(claims=sr.Gamma(shape=0.5, rate=1), loading=0.2)
    >>> sr.compare(model, [5, 10], ["diffusion", "de_vylder", "refined_de_vylder"]).ranking
    ['refined_de_vylder', 'de_vylder', 'diffusion']
    >>> sr.compare(model, [5, 10], {"mine": "exp(-u/4)", "theirs": "de_vylder"}).ranking
    ['theirs', 'mine']
    """
    if not isinstance(subject, Approximated | Curve):
        raise InvalidParameter(f"compare takes a ruin model, a Compound or a Curve, not {subject!r:.60}.")
    points = [exact(x, "at") for x in (listed(at, "at") if np.asarray(at).ndim or isinstance(at, range) else [at])]
    return compare_curves(_true(subject), points, *approximations_of(subject, approximations))


def compare_curves(
    true: Curve, points: list[sp.Expr], curves: Mapping[str, Curve], skipped: dict[str, str]
) -> Comparison:
    """The table of `compare`. `skipped` holds the reasons for those left out so far, and gains any others."""

    def cells(curve: Curve) -> list[Digits | str]:
        return [shown(curve, x, value) for x, value in zip(points, curve(points))]

    heading = "true" if spec(true).name in curves else spec(true).name
    headings = [spec(true).letter, heading, *curves, *(f"{name}_error" for name in curves)]
    if repeated := next((name for name in curves if headings.count(name) > 1), None):
        raise InvalidParameter(f"The table has another column called {repeated!r}; give the approximation a new name.")
    columns = {spec(true).letter: points, heading: cells(true)}
    largest, mean = {}, {}
    for name, curve in curves.items():
        try:
            columns[name] = cells(curve)
        except (NotApplicable, InvalidParameter, PrecisionError) as error:
            skipped[name] = str(error)
            continue
        errors = list(map(_relative_error, columns[name], columns[heading]))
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
