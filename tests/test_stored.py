"""Pickles of release 4c9cbae open, and give the values that the release gave."""

import base64
import dataclasses
import importlib
import json
import pickle
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

from symruin import migration
from symruin.core.nodes import Opaque
from tests.stored.make import PRELUDE, plain
from tests.stored.opcodes import globals_in, private_names

CORPUS = [
    (source, probe, value, zlib.decompress(base64.b64decode(stored)))
    for source, probe, value, stored in json.loads((Path(__file__).parent / "stored/4c9cbae.json").read_text())
]
IN_CORPUS = {pair for *_, stored in CORPUS for pair in globals_in(stored) if pair[0].startswith("symruin")}
NAMES = [(key.split(":")[0], name) for key in migration.NAMES for name in key.split(":")[1].split()]


@pytest.fixture(scope="module")
def scope():
    exec(PRELUDE, names := {})
    return names


def same(got, want):
    """Each value is promised to 1e-6 at the worst, and was so in the release."""
    if isinstance(want, list):
        return len(got) == len(want) and all(map(same, got, want))
    return got == want if isinstance(want, str) else abs(got - want) <= 2e-6 * abs(want)


@pytest.mark.parametrize(("source", "probe", "value", "stored"), CORPUS, ids=[row[0][:70] for row in CORPUS])
def test_old_pickle_gives_its_value(source, probe, value, stored, scope):
    got = plain(eval(probe, scope | {"it": pickle.loads(stored)}))
    assert same(got, value), (got, value)


@pytest.mark.parametrize("stored", [row[3] for row in CORPUS if row[0].startswith("[")], ids=lambda _: "")
@pytest.mark.usefixtures("plain_pickling")
def test_old_laws_curves_and_results_are_stored_anew_in_public_terms(stored):
    inner = {name for _, name in globals_in(stored)} & {"Applied", "Mapped"}
    assert inner or private_names(pickle.dumps(pickle.loads(stored)), foreign=("scipy",)) == set()


def test_every_old_name_is_found():
    # The release could store these two as well, though no pickle of the corpus holds them.
    others = [("compound.geometric", "GeometricSum"), ("laws.transformed.window", "Conditional")]
    for module, name in IN_CORPUS | {(f"symruin.{module}", name) for module, name in NAMES + others}:
        getattr(importlib.import_module(module), name)


def test_the_table_lists_every_class_whose_arguments_may_need_converting():
    for module, name in IN_CORPUS:
        kind = getattr(importlib.import_module(module), name)
        if isinstance(kind, type) and (dataclasses.is_dataclass(kind) or issubclass(kind, Opaque | tuple)):
            assert (module.removeprefix("symruin."), name) in NAMES


def test_old_pickles_open_before_symruin_is_imported():
    code = "import pickle, sys\nfor stored in pickle.load(sys.stdin.buffer): pickle.loads(stored)"
    plain_data = pickle.dumps([stored for source, _, _, stored in CORPUS if "scipy" not in source][::6])
    subprocess.run([sys.executable, "-c", code], input=plain_data, check=True)


def test_other_names_are_still_missing():
    with pytest.raises(ImportError):
        importlib.import_module("symruin.engines.no_such_module")
    with pytest.raises(AttributeError, match="no attribute 'Branch'"):
        importlib.import_module("symruin.engines.roots").Branch  # noqa: B018
