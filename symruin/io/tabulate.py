"""Tables of reference values over a grid of models."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial

import numpy as np

from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, SymruinError
from symruin.core.exact import Number, exact, listed, whole
from symruin.core.limits import FEW_TASKS, MAX_DIGITS, MAX_POINTS, within
from symruin.core.nodes import require_numbers
from symruin.core.parallel import as_executor, in_order
from symruin.core.progress import progress
from symruin.core.table import Digits, Table

_Task = tuple[dict[str, object], list[Number]]
#: A value or the reason that there is none, and the letter of the curve's variable if there was a curve.
_Cell = tuple[Digits | str, str | None]


def _failure(error: Exception) -> str:
    return f"failed: {error}" if isinstance(error, SymruinError) else f"failed: {type(error).__name__}: {error}"


def _cells(function: Callable[..., Curve], digits: int, task: _Task) -> Iterator[_Cell]:
    # The function is the user's, so it may raise anything; that must not cost the other cells.
    point, arguments = task
    try:
        curve = function(**point)
        if not isinstance(curve, Curve):
            raise InvalidParameter(
                f"The function must return a Curve, such as model.ruin_probability(), not {curve!r:.60}."
            )
    except Exception as error:
        yield from [(_failure(error), None)] * len(arguments)
        return
    for x in arguments:
        try:
            yield Digits(curve.evalf(x, digits), digits), spec(curve).letter
        except Exception as error:
            yield _failure(error), spec(curve).letter


def _all_cells(function: Callable[..., Curve], digits: int, task: _Task) -> list[_Cell]:
    return list(_cells(function, digits, task))


def _grid_lists(function: object, grid: object) -> dict[str, list[object]]:
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise InvalidParameter(f"grid must be a dict of lists, such as {{'loading': [0.1, 0.2]}}, not {grid!r:.60}.")
    if isinstance(function, Curve) or not callable(function):
        raise InvalidParameter(
            f"function must be a function of the grid's names that returns a Curve, not {function!r:.60}."
        )
    try:
        inspect.signature(function).bind(**grid)
    except TypeError as error:
        raise InvalidParameter(
            f"The function cannot be called with the grid's names {list(grid)} ({error}); make them agree."
        ) from None
    return {name: listed(values, f"grid[{name!r}]") for name, values in grid.items()}


def tabulate(
    function: Callable[..., Curve],
    grid: Mapping[str, Iterable[object]],
    at: Number | Iterable[Number],
    digits: int = 30,
    executor: Executor | None = None,
) -> Table:
    """The values of the curve `function(**point)` at each of `at`, to `digits` digits, for each point of `grid`.

    `grid` is a dict of lists, and its points are all their combinations. The table has a column for each of its
    names, one for the curve's variable, and "value". A cell that fails holds the reason, and the others are kept.
    `executor` is any `concurrent.futures.Executor`; the table does not depend on it.

    >>> import symruin as sr
    >>> def psi(loading):
    ...     return sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=loading).ruin_probability()
    >>> sr.tabulate(psi, {"loading": [0.25, 1]}, at=[10], digits=15)
    loading  u   value
    -------  --  -------------------
    0.25     10  0.108268226589290
    1        10  0.00336897349954273
    """
    lists, executor, digits = _grid_lists(function, grid), as_executor(executor), whole(digits, "digits", least=1)
    within("digits", digits, MAX_DIGITS)
    arguments = [at] if isinstance(at, str) or not np.iterable(at) else listed(at, "at")
    require_numbers([exact(x, "Each of at", infinite=True) for x in arguments], "A table")
    total = math.prod(map(len, lists.values())) * len(arguments)
    within("the number of cells", total, MAX_POINTS)
    points = [dict(zip(lists, values)) for values in itertools.product(*lists.values())]
    size = len(arguments) if executor is None else min(-(-total // FEW_TASKS), len(arguments))
    tasks = ((point, arguments[i : i + size]) for point in points for i in range(0, len(arguments), size))
    # Without an executor the cells come one by one, which keeps the bar moving.
    work: Callable[[_Task], Iterable[_Cell]] = partial(_cells if executor is None else _all_cells, function, digits)
    cells: list[_Cell] = []
    with closing(in_order(work, tasks, executor)) as results, progress("Tabulating", total) as advance:
        for cell in itertools.chain.from_iterable(results):
            cells.append(cell)
            advance()
    columns = list(lists)
    for name in (next((letter for _, letter in cells if letter), "x"), "value"):
        while name in columns:
            name += "_"
        columns.append(name)
    places = itertools.product(points, arguments)
    rows = [(*point.values(), x, content) for (point, x), (content, _) in zip(places, cells, strict=True)]
    failed = sum(isinstance(content, str) for content, _ in cells)
    return Table(columns, rows, notes=[f"{failed:,} of {total:,} cells failed."] * bool(failed))
