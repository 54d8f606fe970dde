"""Values that separate programs computed, each to the digits on which two runs or two methods agreed."""

import json
import os
from pathlib import Path

import mpmath
import pytest
import sympy as sp

import symruin as sr

CLAIMS_DIR = os.environ.get("SYMRUIN_CLAIMS_DIR")
CASES = [
    pytest.param(json.loads(line), id=f"{path.stem}-{number}")
    for path in sorted((Path(__file__).parent / "reference").glob("*.jsonl"))
    for number, line in enumerate(path.read_text().splitlines(), 1)
]


def build(text):
    if "DATA" in text and not CLAIMS_DIR:
        pytest.skip("SYMRUIN_CLAIMS_DIR does not name a folder of claim files")
    return eval(text, {**vars(sr), "DATA": Path(CLAIMS_DIR or "")})


def assert_digits(got, want, digits):
    with mpmath.workdps(80):
        assert abs(mpmath.mpf(str(got)) / mpmath.mpf(want) - 1) <= mpmath.mpf(10) ** (1 - digits)


def check_curve(curve, case):
    x, want, digits = sp.Rational(case["at"]), case["value"], case["digits"]
    if case.get("doubles_only"):
        assert_digits(curve(float(x)), want, 7)
    else:
        assert_digits(curve(float(x)), want, min(digits, 13 if case.get("closed") else 11))
        assert_digits(curve.evalf(x, digits), want, digits)
    if case.get("closed"):
        assert not curve.expr.has(sp.Float)
        assert_digits(curve.expr.subs(curve.var, x).evalf(digits + 5), want, digits)
    if case["expr"].startswith("Cramer") and case["expr"].endswith("probability()") and float(want) > 1e-3:
        lower, upper = map(float, curve.enclose(x))
        slack = 10.0 ** -min(digits, 15)
        assert lower * (1 - slack) <= float(want) <= upper * (1 + slack)
        assert upper - lower <= 1e-3 * float(want)


@pytest.mark.parametrize("case", CASES)
def test_reference(case):
    if "statement" in case:
        verdict = sr.verify(case["statement"], build(case["model"]))
        assert verdict.status in (("proved", "checked") if case["expect"] == "true" else (case["expect"],))
        assert (verdict.witness is not None) == (verdict.status == "refuted")
    elif "at" in case:
        check_curve(build(case["expr"]), case)
    else:
        assert_digits(build(case["expr"]).evalf(case["digits"]), case["value"], case["digits"])
