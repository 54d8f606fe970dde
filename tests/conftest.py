import copyreg
import os

import flint
import mpmath
import pytest
from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("MPLBACKEND", "Agg")

# SYMRUIN_EXAMPLES=500 turns the quick, repeatable property tests into a long search on new examples.
_examples = os.environ.get("SYMRUIN_EXAMPLES")
settings.register_profile(
    "symruin",
    max_examples=int(_examples or 25),
    derandomize=not _examples,
    deadline=None,
    # A slow example takes minutes to shrink.
    phases=[Phase.explicit, Phase.generate],
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("symruin")


@pytest.fixture(autouse=True)
def global_precision_is_untouched():
    before = mpmath.mp.prec, flint.ctx.prec
    yield
    assert (mpmath.mp.prec, flint.ctx.prec) == before


@pytest.fixture
def plain_pickling(monkeypatch):
    """Importing Dask makes the whole process pickle errors with their tracebacks, which name inner modules."""
    for kind, reducer in list(copyreg.dispatch_table.items()):
        if reducer.__module__.startswith("tblib"):
            monkeypatch.delitem(copyreg.dispatch_table, kind)
