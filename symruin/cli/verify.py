"""symruin verify: prove or refute a statement, or audit a printed table."""

import json
import re
import sys
from collections.abc import Sequence

import click
import sympy as sp

from symruin.cli import options
from symruin.cli.options import OF_FILES, OF_MODELS, Request, points_from
from symruin.core.errors import DataError, InvalidParameter
from symruin.core.exact import exact
from symruin.core.parser import parse_number
from symruin.core.table import cells_of, write_rows
from symruin.io.claims.decoding import decode, label_of, load
from symruin.io.text import parse
from symruin.ruin.model import RuinModel
from symruin.verification.audit import audit, printed_number
from symruin.verification.statements import FUNCTIONS, Subject, curve_from
from symruin.verification.verdict import Verdict
from symruin.verification.verify import verify

_CODES = {"proved": 0, "checked": 0, "refuted": 1, "undecided": 3}


def _subject(request: Request) -> Subject | None:
    """The model, compound law or claim law that the options describe, if any."""
    about_claims = ["claims", "data", *OF_FILES]
    if request.subject is not None:
        request.refuse([*about_claims, *OF_MODELS, "counts"], "--subject says it all; leave out {}.")
        return parse(request.subject)
    if request.counts is not None:
        return request.total()
    return request.model() if request.given(OF_MODELS) else request.claim_law() if request.given(about_claims) else None


def _range(text: str, option: str) -> Sequence[sp.Expr]:
    """The interval "low:high", or points as in "1,2,5" and "0:100:10"."""
    if text.count(":") != 1 or "," in text:
        return points_from(text, option)
    return tuple(exact(end.strip(), option, infinite=True) for end in text.split(":"))


def _where(items: tuple[str, ...]) -> dict[str, Sequence[sp.Expr]]:
    ranges = {}
    for item in items:
        name, equals, values = (part.strip() for part in item.partition("="))
        if not equals or not name.isidentifier() or name in ranges:
            raise InvalidParameter(f"--where takes each parameter once, as in theta=0.1:2, not {item!r:.60}.")
        ranges[name] = _range(values, f"--where {name}")
    return ranges


def _cells(line: str) -> list[str]:
    """The cells of a line of CSV, of a LaTeX or Markdown table, or of columns parted by spaces."""
    line = line.strip().removesuffix("\\\\").strip("| ")
    delimiter = next((mark for mark in ";\t&|" if mark in line), None)
    if delimiter is None and "," in line and not re.fullmatch(r"[^\s,]+(,\d+)?(\s+[^\s,]+(,\d\S*)?)+", line):
        delimiter = ","
    # Where commas do not part the cells, they are decimal marks.
    return [cell.strip(' "$').replace(",", ".") for cell in line.split(delimiter)]


def _read_table(path: str) -> tuple[str, list[tuple[sp.Expr, str]]]:
    """The heading of the second column, and the entries of the first two."""
    label = label_of(path)
    try:
        text = decode(load(path, label), None, label)[0]
    except DataError as error:
        raise DataError(str(error).replace("a claims file", "a file")) from None
    heading, entries = "", []
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip().startswith(("#", "\\")) or not re.search(r"\w", line):
            continue
        cells = _cells(line)
        try:
            if len(cells) < 2:
                raise InvalidParameter("It has one cell.")
            printed_number(cells[1])
            entries.append((parse_number(cells[0]), cells[1]))
        except InvalidParameter:
            if entries or re.fullmatch(r"[-+.\d]+", cells[0]):
                raise DataError(
                    f"Line {number} of {label} is {line.strip()!r:.60}; write an argument and a printed number."
                ) from None
            heading = cells[1] if len(cells) > 1 else heading
    if not entries:
        raise DataError(f"{label} has no entries; write an argument and a printed number on each line.")
    return heading, entries


def _audited(path: str, text: str | None, subject: Subject | None, format: str) -> int:
    heading, entries = _read_table(path)
    if text is None:
        if subject is None:
            raise InvalidParameter("--table needs the curve that it tabulates; give a model, a law or a formula.")
        name = heading.partition("(")[0].strip().lower()
        is_model = isinstance(subject, RuinModel)
        text = f"{name if name in FUNCTIONS else 'psi' if is_model else 'sf'}({'u' if is_model else 'x'})"
    table = audit(curve_from(text, subject), entries)
    write_rows(table.columns, cells_of(table), format, sys.stdout, title=f"Audit of {text}", notes=table.notes)
    return 1 if "wrong" in table["status"] else 0 if table.ok else 3


def _write(verdict: Verdict, format: str) -> None:
    record = {name: getattr(verdict, name) for name in ("status", "statement", "scope", "reason")}
    if format == "csv":
        write_rows(list(record), [tuple(record.values())], format, sys.stdout)
    elif format == "json":
        witness = verdict.witness and {
            **{name: getattr(verdict.witness, name) for name in ("point", "left", "right")},
            **({"bounded": verdict.witness.bounded} if verdict.witness.bounded else {}),
            "parameters": {name: str(value) for name, value in verdict.witness.parameters.items()},
        }
        record |= {"witness": witness, "points": verdict.points, "margin": verdict.margin}
        print(json.dumps(record, indent=2, default=str))
    else:
        print(verdict if format == "table" else verdict._repr_latex_())


@click.command("verify", params=[*options.MODEL])
@click.argument("statement", required=False)
@click.option("--counts", metavar="LAW", help="With --claims: the statement is about their compound law.")
@click.option("--subject", metavar="TEXT", help="A whole model or law, as in Python, in place of the options above.")
@click.option("--over", metavar="RANGE", help="low:high, or points such as 1,2,5 or 0:100:10.  [default: 0:oo]")
@click.option("--where", metavar="NAME=RANGE", multiple=True, help="The range of a symbolic parameter.")
@click.option("--table", metavar="FILE", help="Audit this table: an argument and a printed value on each line.")
@options.format
def command(statement: str | None, over: str | None, where: tuple[str, ...], **shared: object) -> int:
    """Prove or refute STATEMENT, or audit a printed table.

    A statement may use psi(u), R, theta, c and lam for a model, and sf(x), cdf(x), mu1, mu2 for a law. With --table,
    STATEMENT is what the table holds, such as "1 - psi(u)"; by default psi(u) or sf(x).

    The exit code is 0 for proved or checked, 1 for refuted or a wrong entry, and 3 for undecided.

    \b
    Example:
      symruin verify "psi(u) <= exp(-R*u)/(1 + theta)" --claims "Erlang(shape=5, rate=4)" --loading 1
    """
    request = Request(shared)
    if statement is None and request.table is None:
        raise InvalidParameter('Give a statement, such as "psi(u) <= exp(-R*u)", or --table FILE.')
    about = _subject(request)
    if request.table is not None:
        if over is not None or where:
            raise InvalidParameter("A table has its own points and numbers; leave out --over and --where.")
        return _audited(request.table, statement, about, request.format)
    verdict = verify(statement, about, _range(over or "0:oo", "--over"), _where(where))
    _write(verdict, request.format)
    return _CODES[verdict.status]
