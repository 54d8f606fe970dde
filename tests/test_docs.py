"""Every example in the README and in docs/ is run."""

import doctest
import re
import shlex
from datetime import date, timedelta
from pathlib import Path

import mpmath
import numpy as np
import pytest

import symruin as sr
from symruin.cli.main import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def folder_with_claims(tmp_path, monkeypatch):
    losses = np.random.default_rng(1).lognormal(0.5, 0.9, 500)
    rows = [f"{date(2024, 1, 1) + timedelta(day)},{loss:.2f}" for day, loss in enumerate(losses)]
    (tmp_path / "claims.csv").write_text("\n".join(["Date,Loss", *rows]) + "\n")
    monkeypatch.chdir(tmp_path)
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python", "pycon")], ids=lambda page: page.stem)
def test_python_examples(page):
    names = {}
    for block in blocks(page, "python", "pycon"):
        if ">>>" not in block:
            exec(compile(block, page.name, "exec"), names)
            continue
        test = doctest.DocTestParser().get_doctest(block, names, page.name, page.name, 0)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        assert runner.run(test, clear_globs=False).failed == 0
        names = test.globs


def commands(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    return [line for line in text.splitlines() if re.match(r"(symruin|printf|echo) ", line)]


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.stem)
def test_commands(page):
    for line in commands(page):
        program, *arguments = shlex.split(line, comments=True)
        if program != "symruin":
            Path(arguments[-1]).write_text(arguments[0].replace("\\n", "\n"))
            continue
        # A statement that is refuted, or a table that is wrong, ends with 1.
        assert run(arguments) in ((0, 1) if arguments[0] == "verify" else (0,)), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`|\$[^$]*\$", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in sr.__all__ if name not in manual] == []


@pytest.mark.parametrize(
    ("family", "ladder"),
    [
        ("Lomax", lambda s: 1 - s * mpmath.exp(s) * mpmath.e1(s)),
        ("Gamma", lambda s: (1 - (1 + 100 * s) ** (-mpmath.mpf(1) / 100)) / s),
    ],
)
def test_the_published_digits_agree_with_mpmath(family, ladder):
    section = (ROOT / "docs/reference-values.md").read_text(encoding="utf-8").split(f"## {family}")[1].split("##")[0]
    rows = re.findall(r"^\| ([\d.]+) \| (\d+) \| (\S+) \|$", section, re.M)
    assert len(rows) == 30
    with mpmath.workdps(50):
        for loading, u, digits in rows[::7]:
            top = 1 + mpmath.mpf(loading)
            true = mpmath.invertlaplace(lambda s, top=top: (1 - ladder(s)) / (s * (top - ladder(s))), u, method="cohen")
            assert abs(mpmath.mpf(digits) / true - 1) < 5e-30
