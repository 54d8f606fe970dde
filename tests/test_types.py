"""A user's type checker knows what the main calls return."""

from pathlib import Path

import pytest

PROGRAM = """
from typing import assert_type

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import symruin as sr

model = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading="1/5")
psi = model.ruin_probability()
assert_type(psi(1), float)
assert_type(psi("1/3"), float)
assert_type(psi([1, 2.5]), NDArray[np.float64])
assert_type(psi(np.zeros(3)), NDArray[np.float64])
assert_type(1 - 2 * psi, sr.Curve)
assert_type(model.claims.sf, sr.Curve)
assert_type(psi.enclose(1), sr.Enclosure)
assert_type(psi.plot(), Axes)
assert_type(model.simulate(1), sr.Estimate)
assert_type(model.sample_paths(1, 10, 5), sr.SurplusPaths)
assert_type(model.bounds(), sr.Bounds)
assert_type(sr.verify(psi <= 1), sr.Verdict)
assert_type(sr.compare(model, [1, 2]), sr.Comparison)
assert_type(sr.audit(psi, {1: "0.705"}), sr.Audit)
table = sr.tabulate(lambda factor: factor * psi, {"factor": [1, 2]}, at=1)
assert_type(table, sr.Table)
assert_type(table.to_csv(), str)
"""


def test_a_users_program_has_real_types(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.chdir(Path(__file__).parent.parent)
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    report, errors, status = api.run([str(program)])
    assert status == 0, report + errors
