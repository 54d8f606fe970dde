"""`symruin ruin`."""

from collections.abc import Iterable
from itertools import tee
from typing import Any

import click
import sympy as sp

from symruin.cli.options import (
    capitals_from,
    digits_option,
    format_option,
    model_from,
    model_options,
    plot_option,
    points_from,
)
from symruin.cli.output import Report, note, write_formulas
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter
from symruin.core.exact import probability
from symruin.core.nodes import parameters, require_numbers
from symruin.core.table import Digits
from symruin.equations.planner import METHODS
from symruin.io.plots import plot_comparison, save
from symruin.verification.compare import approximations_of, compare, promised


def _enclosures(report: Report, psi: Curve, points: list[sp.Expr], rtol: str | None) -> dict[str, Iterable[Any]]:
    digits = report.digits or promised(psi)

    def ends(u: sp.Expr) -> tuple[Any, Any]:
        tight = sp.Rational(1, 10**digits) if psi.closed else None
        box = report.attempt(psi.enclose, u, rtol or tight)
        return (
            (box, box) if isinstance(box, str) else (Digits(box.lower, digits, "down"), Digits(box.upper, digits, "up"))
        )

    lower, upper = tee(map(ends, points))
    return {"lower": (pair[0] for pair in lower), "upper": (pair[1] for pair in upper)}


def _formulas(model: Any, psi: Curve, u: str | None, capital: sp.Expr | None, comparing: bool) -> dict[str, sp.Expr]:
    curves = {"psi": psi} | (approximations_of(model)[0] if comparing else {})
    found = {f"{name}({curve.var})": curve.expr for name, curve in curves.items() if curve.closed or name == "psi"}
    found |= {
        f"psi({x})": psi.expr.subs(psi.var, x) if x >= 0 else sp.S.One for x in (points_from(u, "--u") if u else ())
    }
    return found | ({} if capital is None else {"capital": capital})


@click.command("ruin")
@model_options
@click.option("--u", metavar="POINTS", help="The initial capitals: 1,5,10 or start:stop:step.")
@click.option("--horizon", metavar="NUMBER", help="Count only ruin by this time.")
@click.option("--by-claim", type=int, metavar="N", help="Count only ruin by this claim.")
@digits_option
@click.option("--enclose", is_flag=True, help="Add a proven lower and upper bound.")
@click.option("--rtol", metavar="NUMBER", help="The relative width that --enclose must reach.")
@click.option("--target", metavar="PROBABILITY", help="Add the least capital that keeps psi at or below this.")
@click.option("--compare", "comparing", is_flag=True, help="Add each approximation and its relative error.")
@click.option("--formula", is_flag=True, help="Print the formula. A model with symbols in it always does.")
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True, help="The engine.")
@format_option
@plot_option
def command(
    u: str | None,
    horizon: str | None,
    by_claim: int | None,
    digits: int | None,
    enclose: bool,
    rtol: str | None,
    target: str | None,
    comparing: bool,
    formula: bool,
    method: str,
    format: str,
    plot: str | None,
    **given: Any,
) -> int:
    """The probability psi(u) of ruin from the capital u.

    \b
    Examples:
      symruin ruin --claims "Lomax(shape=2, scale=1)" --loading 0.1 --u 0:100:10 --digits 30
      symruin ruin --data claims.csv --loading 0.2 --u 10,100 --target 0.005 --compare
      symruin ruin --claims "Exponential(rate=beta)" --loading theta
    """
    if comparing and (horizon or by_claim is not None):
        raise InvalidParameter("--compare approximates ruin at any time; leave out --horizon and --by-claim.")
    level = None if target is None else probability(target, "--target", one=True)
    model = model_from(given)
    psi = model.ruin_probability(horizon, by_claim, method)
    capital = None if level is None else sp.oo if spec(psi).tree == 1 and level != 1 else psi.solve(level)
    if formula or parameters((model, psi)):
        if plot or enclose:
            require_numbers(psi, "--plot" if plot else "--enclose")
            raise InvalidParameter("--formula prints only the formula; leave out --plot and --enclose.")
        return write_formulas(_formulas(model, psi, u, capital, comparing), format)
    points, report = capitals_from(u, model), Report(format, digits)
    note(f"Method: {psi.method}.")
    columns: dict[str, Iterable[Any]] = {"u": points, "psi": report.cells(psi, points)}
    results = []
    if enclose or rtol:
        columns |= _enclosures(report, psi, points, rtol)
    if capital is not None:
        cell = report.scalar(capital)
        results.append(f"The capital for psi <= {target} is {cell}.")
        if format in ("csv", "json"):
            columns["capital"] = [cell] * len(points)
    if comparing:
        table = compare(model, points)
        columns |= dict(list(zip(table.columns, zip(*table._cells)))[2:])
        results += table.notes[: bool(table.ranking)]
        for sentence in table.notes[bool(table.ranking) :]:
            note(sentence)
    code = report.write(columns, results=results)
    if plot:
        reach = (min(0, *points), max(points) or max(capitals_from(None, model)))
        save(
            plot_comparison(psi, approximations_of(model)[0] if comparing else {}, reach, title=repr(model)),
            plot,
        )
    return code
