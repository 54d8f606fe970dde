"""`symruin aggregate`."""

import click
import numpy as np
import sympy as sp

from symruin.cli import options
from symruin.cli.formulas import Subject, write_formulas
from symruin.cli.options import Request, points_from, round_points
from symruin.cli.output import Report, note
from symruin.compound.law import Compound
from symruin.core.errors import NoClosedForm
from symruin.core.exact import probability
from symruin.core.nodes import unknowns
from symruin.core.unknown import NAME_A_LAW
from symruin.io.plots import plot_total, save, usual_range
from symruin.verification.compare import approximations_of, compare

_COUNTS = click.Option(
    ["--counts"], metavar="LAW", required=True, help='The law of the number of claims: "Poisson(mean=5)".'
)


def _formulas(total: Compound, points: list[sp.Expr]) -> dict[str, Subject]:
    """The moments, and whichever of the tail, the density and their values have a formula."""
    found: dict[str, Subject] = {"mean": total.mean, "variance": total.variance}
    for name in ("sf", "pdf"):
        if (curve := getattr(total, name)).closed and curve.expr != 0:
            found[f"{name}({curve.var})"] = curve
    if unknowns(total):
        found["laplace(s)"] = total.laplace
    try:
        for x in points:
            value = (total.sf, x) if total.sf.closed else total.sf.expr_up_to(abs(x) or 1).subs(total.sf.var, x)
            found[f"sf({x})"] = value if x >= 0 else sp.S.One
    except NoClosedForm:
        remedy = NAME_A_LAW if unknowns(total) else "give its parameters numbers"
        raise NoClosedForm(f"The tail of this total has no formula; {remedy}.") from None
    if not total.sf.closed:
        note("The tail has no formula for all x.")
    return found


@click.command("aggregate", params=[_COUNTS, *options.CLAIMS])
@click.option("--x", metavar="POINTS", help="The totals at which to give sf and cdf: 1,5,10 or start:stop:step.")
@click.option("--quantile", metavar="LEVELS", help="The levels at which to give the quantile and TVaR: 0.99,0.995.")
@options.digits
@click.option("--compare", is_flag=True, help="Add each approximation of sf and its relative error.")
@options.formula
@options.code
@options.format
@options.plot
def command(x: str | None, **shared: object) -> int:
    """The law of the total S of a random number of claims: sf is P(S > x), and cdf is P(S <= x).

    With --quantile alone, the table has a row for each level. --plot draws the density and the cdf beside their
    approximations.

    \b
    Examples:
      symruin aggregate --counts "Poisson(mean=16)" --claims "Exponential(rate=1)" --x 10:40:10 --compare
      symruin aggregate --counts "Poisson(mean=200)" --data claims.csv --quantile 0.99,0.995
      symruin aggregate --counts "Geometric(prob=p)" --claims "Exponential(rate=beta)"
    """
    request = Request(shared)
    points = points_from(x, "--x")
    levels = [probability(p, "--quantile", zero=True, one=True) for p in points_from(request.quantile, "--quantile")]
    total = request.total()
    if request.wants_formulas(total, "plot", "quantile", *(() if unknowns(total) else ("compare",))):
        others = approximations_of(total)[0] if request.compare else {}
        tails = {f"sf_{name}({curve.var})": curve for name, curve in others.items() if curve.closed}
        return write_formulas(_formulas(total, points) | tails, request)
    report = Report(request.format, request.digits)
    note(f"Method: {total.sf.method}.")
    by_level = {name: list(report.cells(getattr(total, name), levels)) for name in ("quantile", "tvar") if levels}
    if levels and not points and not request.compare:
        report.columns = {"p": levels, **by_level}
    else:
        rows = points or round_points(usual_range(total)[1])
        report.columns = {"x": rows, "sf": report.cells(total.sf, rows), "cdf": report.cells(total.cdf, rows)}
        for p, at_level, tvar in zip(levels, *by_level.values()):
            level = np.format_float_positional(float(p), trim="-")
            report.results.append(f"At {level}, the quantile is {at_level} and TVaR is {tvar}.")
            report.add_constant(f"quantile_{level}", at_level)
            report.add_constant(f"tvar_{level}", tvar)
        if request.compare:
            report.add_comparison(compare(total, rows))
    report.write()
    if request.plot:
        reach = (float(min(points)), float(max(points))) if len(set(points)) > 3 else usual_range(total)
        save(plot_total(total, list(approximations_of(total)[0]), reach)[0], request.plot, total)
    return report.code
