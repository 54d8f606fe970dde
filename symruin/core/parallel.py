"""Work on any executor, with the results in the order of the work."""

import itertools
import pickle
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from symruin.core.errors import InvalidParameter

Result = TypeVar("Result")

# Tasks in flight: few at first, as a run may stop early, and then enough to fill a cluster.
_FIRST_WINDOW, _WIDEST_WINDOW = 8, 512


def as_executor(executor: Any) -> Any:
    """None or a `concurrent.futures.Executor`; a Dask client gives its own."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InvalidParameter(
            f"executor must be a concurrent.futures Executor, such as ProcessPoolExecutor(), not {executor!r:.60}."
        )
    return executor


def in_order(function: Callable[[Any], Result], items: Iterable[Any], executor: Any) -> Generator[Result, None, None]:
    """Yield `function(item)` for each item, of which there may be no end. Closing cancels what has not begun.

    >>> list(in_order(abs, [-1, 2], None))
    [1, 2]
    """
    if executor is None:
        yield from map(function, items)
        return
    function = _portable(function, executor)
    waiting, running = iter(items), deque[Any]()
    try:
        for window in itertools.count(_FIRST_WINDOW):
            for item in itertools.islice(waiting, min(window, _WIDEST_WINDOW) - len(running)):
                running.append(executor.submit(_call, function, item, uuid.uuid4().hex))
            if not running:
                return
            yield running[0].result()
            running.popleft()
    finally:
        for future in running:
            future.cancel()


def _call(function: Callable[[Any], Result], item: Any, _label: str) -> Result:
    # Dask takes equal calls for one task, so without the label one run could cancel the work of the next.
    return function(item)


def _call_pickled(pickled: bytes, item: Any) -> Any:
    return pickle.loads(pickled)(item)


def _portable(function: Callable[[Any], Result], executor: Any) -> Callable[[Any], Result]:
    """`function` in a form that the executor can send. A process pool cannot send a lambda by itself."""
    from concurrent.futures import ProcessPoolExecutor
    from functools import partial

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
