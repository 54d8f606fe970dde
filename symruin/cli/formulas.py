"""How commands print formulas."""

import json
import sys
from dataclasses import replace
from typing import TypeAlias

import sympy as sp

from symruin.cli.options import Request
from symruin.cli.output import note
from symruin.core.curve import Curve
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.nodes import Constant
from symruin.core.table import write_rows
from symruin.engines.algebra.ratios import tidy
from symruin.formulas.definitions import Abbreviation
from symruin.formulas.formula import Formula, at_point, formula

#: A curve, a curve at a point, or a scalar.
Subject: TypeAlias = Curve | tuple[Curve, sp.Expr] | sp.Expr
_LINE = 80


def _whole(subject: Subject) -> sp.Expr:
    """One expression, with no names in it."""
    if isinstance(subject, tuple):
        return _whole(subject[0]).subs(subject[0].var, subject[1])
    if not isinstance(subject, Curve):
        return subject
    expr = subject.expr
    is_root = expr.is_Pow and expr.exp is sp.S.Half and expr.base.is_polynomial(subject.var)
    return sp.sqrt(tidy(expr.base)) if is_root else expr


def _in_parts(left: str, subject: Subject) -> Formula:
    if isinstance(subject, Curve):
        stated = replace(subject.formula, name=left.rpartition("(")[0])
    else:
        found = at_point(subject[0].formula, subject[1]) if isinstance(subject, tuple) else formula(subject)
        stated = replace(found, name=left)
    # The terms under the root of a standard deviation cancel.
    return replace(stated, main=_whole(subject)) if stated.main.is_Pow and not stated.definitions else stated


def _is_brief(stated: Formula) -> bool:
    """Whether it may fit on a line with its names written out."""
    return all(isinstance(one, Abbreviation) for one in stated.definitions) and len(str(stated)) <= 4 * _LINE


def _written_out(left: str, expr: sp.Expr, format: str) -> str:
    if format == "latex":
        head, bracket, rest = left.partition("(")
        return rf"\[ {sp.latex(sp.Symbol(head))}{bracket}{rest} = {sp.latex(expr)} \]"
    # Each constant that has no radicals is defined on a line of its own.
    long = (c for c in sorted(expr.atoms(Constant), key=sp.default_sort_key) if len(str(c)) > 24)
    short = {c: sp.Symbol(f"a{i}") for i, c in enumerate(long, 1)}
    definitions = (f"  {a} = {c}" + (f" ~ {c.evalf(12)}" if c.is_number else "") for c, a in short.items())
    return "\n".join([f"{left} = {expr.xreplace(short)}", *definitions])


def _for_reading(left: str, subject: Subject, request: Request) -> str:
    try:
        stated = _in_parts(left, subject)
    except NoClosedForm:
        return _written_out(left, _whole(subject), request.format)
    if not request.formula and _is_brief(stated) and len(str(expr := _whole(subject))) <= _LINE:
        return _written_out(left, expr, request.format)
    return rf"\[ {stated.to_latex()} \]" if request.format == "latex" else str(stated)


def _write_code(subjects: dict[str, Subject], language: str) -> None:
    functions = []
    for left, subject in subjects.items():
        try:
            functions.append(_in_parts(left, subject).to_code(language))
        except (NoClosedForm, NotApplicable) as error:
            if left == next(iter(subjects)):
                raise
            note(f"Left out, {left}: {error}")
    print(*functions, sep="\n\n\n")


def write_formulas(subjects: dict[str, Subject], request: Request) -> int:
    """Formulas by their left sides: in named parts for a reader, and as one expression each for a program."""
    if request.code:
        _write_code(subjects, request.code)
    elif request.format in ("table", "latex"):
        for left, subject in subjects.items():
            print(_for_reading(left, subject, request))
    else:
        texts = {left: str(_whole(subject)) for left, subject in subjects.items()}
        if request.format == "json":
            print(json.dumps(texts, indent=2))
        else:
            write_rows(["name", "formula"], list(texts.items()), request.format, sys.stdout)
    return 0
