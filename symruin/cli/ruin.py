"""`symruin ruin`."""

from collections.abc import Iterable
from itertools import tee

import click
import sympy as sp

from symruin.cli import options
from symruin.cli.formulas import Subject, write_formulas
from symruin.cli.options import Request, points_from, usual_capitals
from symruin.cli.output import Report, note
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter
from symruin.core.exact import probability
from symruin.core.nodes import unknowns
from symruin.core.table import Digits
from symruin.equations.planner import METHODS
from symruin.io.plots import plot_comparison, save
from symruin.verification.compare import approximations_of, compare, promised


def _enclosures(report: Report, psi: Curve, points: list[sp.Expr], rtol: str | None) -> dict[str, Iterable[object]]:
    digits = report.digits or promised(psi)

    def ends(u: sp.Expr) -> tuple[object, object]:
        tight = sp.Rational(1, 10**digits) if psi.closed else None
        box = report.attempt(psi.enclose, u, rtol or tight)
        if isinstance(box, str):
            return box, box
        return Digits(box.lower, digits, "down"), Digits(box.upper, digits, "up")

    lower, upper = tee(map(ends, points))
    return {"lower": (pair[0] for pair in lower), "upper": (pair[1] for pair in upper)}


@click.command("ruin", params=[*options.MODEL, options.CAPITALS, options.HORIZON])
@click.option("--by-claim", type=int, metavar="N", help="Count only ruin by this claim.")
@options.digits
@click.option("--enclose", is_flag=True, help="Add a proven lower and upper bound.")
@click.option("--rtol", metavar="NUMBER", help="The relative width that --enclose must reach.")
@click.option("--target", metavar="PROBABILITY", help="Add the least capital that keeps psi at or below this.")
@click.option("--compare", is_flag=True, help="Add the usual approximations and their relative errors.")
@click.option("--approximations", metavar="NAMES", help='The ones to compare: de_vylder,pade or "all".')
@options.formula
@options.code
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True, help="The engine.")
@options.format
@options.plot
def command(by_claim: int | None, target: str | None, approximations: str | None, **shared: object) -> int:
    """The probability psi(u) of ruin from the capital u.

    \b
    Examples:
      symruin ruin --claims "Lomax(shape=2, scale=1)" --loading 0.1 --u 0:100:10 --digits 30
      symruin ruin --data claims.csv --loading 0.2 --u 10,100 --target 0.005 --compare
      symruin ruin --claims "Exponential(rate=beta)" --loading theta
    """
    request = Request(shared)
    chosen = None if approximations is None else [name.strip() for name in approximations.split(",")]
    request.compare = request.compare or chosen is not None
    if request.compare and (request.horizon or by_claim is not None):
        raise InvalidParameter("--compare approximates ruin at any time; leave out --horizon and --by-claim.")
    level = None if target is None else probability(target, "--target", one=True)
    model = request.model()
    psi = model.ruin_probability(request.horizon, by_claim, request.method)
    capital = None if level is None else sp.oo if spec(psi).tree == 1 and level != 1 else psi.solve(level)
    if request.wants_formulas((model, psi), "plot", "enclose"):
        others = approximations_of(model, chosen)[0] if request.compare else {}
        found: dict[str, Subject] = {f"psi({psi.var})": psi}
        if unknowns(model) and not psi.closed and spec(psi).transform and not request.u:
            note("For a GenericLaw psi has no formula; psihat is its Laplace transform.")
            found = {"psihat(s)": psi.transform}
        found |= {f"{name}({c.var})": c for name, c in others.items() if c.closed}
        for x in points_from(request.u or None, "--u"):
            found[f"psi({x})"] = (psi, x) if x >= 0 else sp.S.One
        return write_formulas(found | ({} if capital is None else {"capital": capital}), request)
    points, report = points_from(request.u, "--u") or usual_capitals(model), Report(request.format, request.digits)
    note(f"Method: {psi.method}.")
    report.columns = {"u": points, "psi": report.cells(psi, points, "psi")}
    if request.enclose or request.rtol:
        report.columns |= _enclosures(report, psi, points, request.rtol)
    if capital is not None:
        cell = report.scalar(capital, "the capital")
        report.results.append(f"The capital for psi <= {target} is {cell}.")
        report.add_constant("capital", cell)
    if request.compare:
        report.add_comparison(compare(model, points, chosen))
    report.write()
    if request.plot:
        reach = (min(0, *points), max(points) or max(usual_capitals(model)))
        others = approximations_of(model, chosen)[0] if request.compare else {}
        save(plot_comparison(psi, others, reach), request.plot, model)
    return report.code
