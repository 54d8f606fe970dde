"""Work on any executor, with the results in the order of the work."""

import itertools
import pickle
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

from symruin.core import limits
from symruin.core.errors import InvalidParameter

Item = TypeVar("Item")
Result = TypeVar("Result")


def as_executor(executor: Any) -> Executor | None:
    """None or a `concurrent.futures.Executor`; a Dask client gives its own."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InvalidParameter(
            f"executor must be a concurrent.futures Executor, such as ProcessPoolExecutor(), not {executor!r:.60}."
        )
    return executor


def in_order(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Executor | None
) -> Generator[Result, None, None]:
    """Yield `function(item)` for each item, of which there may be no end. Closing cancels what has not begun.

    >>> list(in_order(abs, [-1, 2], None))
    [1, 2]
    """
    if executor is None:
        yield from map(function, items)
        return
    function = _portable(function, executor)
    waiting, running = iter(items), deque[Future[Result]]()
    try:
        for window in itertools.count(limits.FIRST_TASKS_IN_FLIGHT):
            for item in itertools.islice(waiting, min(window, limits.MOST_TASKS_IN_FLIGHT) - len(running)):
                running.append(executor.submit(_call, function, item, uuid.uuid4().hex))
            if not running:
                return
            yield running[0].result()
            running.popleft()
    finally:
        for future in running:
            future.cancel()


def _call(function: Callable[[Item], Result], item: Item, _label: str) -> Result:
    # Dask takes equal calls for one task, so without the label one run could cancel the work of the next.
    return function(item)


def _call_pickled(pickled: bytes, item: object) -> Any:
    return pickle.loads(pickled)(item)


def _portable(function: Callable[[Item], Result], executor: Executor) -> Callable[[Item], Result]:
    """`function` in a form that the executor can send. A process pool cannot send a lambda by itself."""
    from concurrent.futures import ProcessPoolExecutor

    if not isinstance(executor, ProcessPoolExecutor):
        return function
    try:
        from cloudpickle import dumps
    except ImportError:
        dumps = pickle.dumps
    try:
        return partial(_call_pickled, dumps(function))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InvalidParameter(
            f"The work cannot be sent to another process ({error}); define the function at the top of a module, "
            "install cloudpickle, or use a ThreadPoolExecutor."
        ) from error
