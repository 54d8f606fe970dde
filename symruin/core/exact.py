"""Checked input. Whatever a user gives as a parameter becomes a SymPy expression with no Float in it."""

import math
import numbers
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

import mpmath
import numpy as np
import sympy as sp
from mpmath import libmp

from symruin.core.errors import InvalidParameter
from symruin.core.limits import within
from symruin.core.nodes import Array
from symruin.core.parser import parse_number, parse_text
from symruin.core.precision import to_fmpq
from symruin.core.text_printer import to_text

#: An int, float, Fraction, Decimal, string such as "1/3", or SymPy number or symbol.
Number: TypeAlias = int | float | Fraction | Decimal | str | np.integer | np.floating | mpmath.mpf | sp.Expr
Seed = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
Option = TypeVar("Option")


def exact(value: object, name: str, *, infinite: bool = False) -> sp.Expr:
    """`value` as an exact real expression. A float is read as the decimal that it prints as."""
    result = _convert(value, name)
    if result.is_Rational:
        return result
    if result.has(sp.nan, sp.zoo) or (result.is_number and result.is_extended_real is False):
        raise InvalidParameter(f"{name} must be a real number, not {value}.")
    if result in (sp.oo, -sp.oo) and not infinite:
        raise InvalidParameter(f"{name} must be finite, not {value}.")
    return result


def _convert(value: object, name: str) -> sp.Expr:
    if isinstance(value, str):
        value = parse_text(value)
    if isinstance(value, sp.Expr):
        return value if value.is_Rational else value.xreplace({f: _decimal(f) for f in value.atoms(sp.Float)})
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, float | np.floating | Decimal | mpmath.mpf):
        text = str(value).lower()
        if "inf" in text:
            return -sp.oo if value < 0 else sp.oo
        if "nan" in text:
            return sp.nan
        return _binary(value) if isinstance(value, mpmath.mpf) else parse_number(text)
    raise InvalidParameter(f"{name} must be a number or a SymPy expression, not {value!r:.60}.")


def _binary(number: mpmath.mpf) -> sp.Expr:
    """An mpf with all its digits, whatever the present precision; or a shorter decimal that rounds to just that."""
    length = number._mpf_[3]
    bits = max(length, mpmath.mp.prec)
    text = libmp.to_str(number._mpf_, libmp.prec_to_dps(bits))
    decimal = parse_number(text)
    is_short = len(text.partition("e")[0].replace(".", "").strip("-0")) * math.log2(10) < length
    if is_short and libmp.from_rational(decimal.p, decimal.q, bits, "n") == number._mpf_:
        return decimal
    return sp.Rational(*libmp.to_rational(number._mpf_))


def _decimal(number: sp.Float) -> sp.Expr:
    is_double = number._prec == 53 and (number.is_zero or 1e-300 < abs(number) < 1e300)
    return parse_number(repr(float(number)) if is_double else str(number))


def require(condition: object, name: str, value: sp.Expr, wanted: str) -> sp.Expr:
    """`value`, unless `condition` is known to be false. With symbols it may be undecided, and passes."""
    if condition is False or condition is sp.false:
        raise InvalidParameter(f"{name} must be {wanted}, not {to_text(value)}.")
    return value


def positive(value: Number, name: str) -> sp.Expr:
    number = exact(value, name)
    return require(number.is_positive, name, number, "positive")


def nonnegative(value: Number, name: str) -> sp.Expr:
    number = exact(value, name)
    return require(number.is_nonnegative, name, number, "zero or more")


def probability(value: Number, name: str, *, zero: bool = False, one: bool = False) -> sp.Expr:
    """A number between 0 and 1; `zero` and `one` admit the ends."""
    number = exact(value, name)
    wanted = f"{'at least' if zero else 'above'} 0 and {'at most' if one else 'below'} 1"
    require(number.is_nonnegative if zero else number.is_positive, name, number, wanted)
    return require((1 - number).is_nonnegative if one else (1 - number).is_positive, name, number, wanted)


def whole(value: Number, name: str, *, least: int = 0, most: int | None = None) -> int:
    number = exact(value, name)
    require(bool(number.is_Integer and number >= least), name, number, f"a whole number from {least}")
    if most is not None:
        within(f"the value of {name}", int(number), most)
    return int(number)


def listed(values: object, name: str) -> list[Any]:
    """The items of a list, tuple, array or other iterable, of which there must be some."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InvalidParameter(f"{name} must be a list, not {values!r:.60}.")
    items = list(values)
    if not items:
        raise InvalidParameter(f"{name} is empty; give at least one.")
    return items


def summing_to_one(values: Iterable[Number], name: str, count: int) -> tuple[sp.Expr, ...]:
    """`count` exact numbers whose sum is 1."""
    weights = tuple(exact(value, name) for value in listed(values, name))
    if len(weights) != count:
        raise InvalidParameter(f"{name} has {len(weights)} entries, but {count} are needed; give one for each.")
    total = sp.Add(*weights)
    if total != 1 and sp.simplify(total) != 1:
        raise InvalidParameter(
            f"{name} must sum to 1, not {to_text(total)}; rescale them, and write fractions exactly, as '1/3'."
        )
    return weights


def one_of(**options: Option | None) -> tuple[str, Option]:
    """The name and value of the one option that is given."""
    given = {name: value for name, value in options.items() if value is not None}
    if len(given) != 1:
        found = " and ".join(f"{name}={value}" for name, value in given.items())
        fault = f"both were given ({found})" if given else "neither was given"
        raise InvalidParameter(f"Give exactly one of {' and '.join(options)}: {fault}.")
    return given.popitem()


def generator(rng: Seed) -> np.random.Generator:
    """The generator that NumPy makes of `rng`: None, a seed, or a generator itself."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidParameter(f"rng must be a whole number from 0 or a NumPy Generator, not {rng!r:.60}.") from None


def as_doubles(x: object, letter: str) -> tuple[Array, list[sp.Expr] | None]:
    """The argument as an array; and its entries exactly, if doubles do not stand for them all."""
    try:
        array = np.asarray(x)
    except ValueError:
        raise InvalidParameter(f"{letter} must be a number or a rectangular array of numbers.") from None
    if array.dtype.kind in "iu" or array.dtype == np.float64:
        return array.astype(float, copy=False), None
    if array.dtype.kind == "f":
        return array.astype(str).astype(float), None
    if array.dtype.kind not in "OU":
        raise InvalidParameter(f"{letter} must hold real numbers, not values of type {array.dtype}.")
    points = [exact(item, letter, infinite=True) for item in array.ravel().tolist()]
    if all(point.is_Rational and abs(point.p) < point.q << 1000 for point in points):
        nearest = [point.p / point.q for point in points]
        if all(to_fmpq(double) == to_fmpq(point) for double, point in zip(nearest, points)):
            return np.array(nearest).reshape(array.shape), None
    return np.zeros(array.shape), points


def shaped_like(x: object, values: Array) -> Any:
    """`values` in the kind of container that `x` came in."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(x, pandas.Series):
        return pandas.Series(values, index=x.index, name=x.name)
    if pandas and isinstance(x, pandas.DataFrame):
        return pandas.DataFrame(values, index=x.index, columns=x.columns)
    return values if values.ndim or isinstance(x, np.ndarray) else float(values)
