"""Each derivation asserts its own steps. It is run as a real notebook, in a kernel of its own."""

import os
import subprocess
import sys
from pathlib import Path

import jupytext
import pytest
from nbclient import NotebookClient

SCRIPTS = sorted((Path(__file__).parent.parent / "derivations").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_derivation_runs_as_a_notebook(script, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = jupytext.read(script, fmt="py:percent")
    client = NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": tmp_path}})
    # Sockets in a folder of its own cannot collide with the ports of a kernel that starts at the same time.
    client.km = client.create_kernel_manager()
    if os.name == "posix":
        client.km.transport, client.km.ip = "ipc", str(tmp_path / "k")
    client.execute(cleanup_kc=True)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert any("assert" in cell.source for cell in cells)
    assert any(cell.outputs for cell in cells)


def test_a_derivation_runs_as_a_program(tmp_path):
    done = subprocess.run([sys.executable, SCRIPTS[0].with_stem("ruin_transform")], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
