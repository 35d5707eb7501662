"""Runs the manual. Blocks marked `console` and `pycon` must print what they show.

A block whose first line is `# NAME.EXT` is saved under that name. `...` stands for any output.
A block of C must print what its comment shows.
"""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

import crtopt
import in_process
from crtopt import toolkit
from crtopt._search.answers.findings import Findings
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
KERNELS = """
def total(numbers):
    found = 0
    for number in numbers:
        found += number
    return found
"""


def run(line):
    if line.startswith("crtopt ") and "--plugin" not in line:
        done = in_process.run(shlex.split(line)[1:], input="")
    else:
        line = re.sub(r"^(crtopt|pytest) ", r"python -m \1 ", line)
        line = re.sub(r"^python", lambda _: shlex.quote(sys.executable), line)
        done = subprocess.run(line, shell=True, capture_output=True, encoding="utf-8", timeout=240)
    remarks = re.findall(r"^(?:warning|error): .*\n", done.stderr, re.MULTILINE)
    assert "Traceback" not in done.stderr
    return done.returncode, "".join(remarks) + done.stdout


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```console" in page.read_text("utf-8")],
    ids=lambda p: p.stem,
)
def test_examples(page, tmp_path, monkeypatch, own_registry):
    for folder in ("studies", "plugins/example"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"crtopt": crtopt}
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# ([\w.-]+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text, "utf-8")
        elif kind == "console":
            for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                line, _, shown = example.partition("\n")
                status, printed = run(line)
                assert status == (
                    2 if "error: " in shown else 1 if "No design meets" in shown else 0
                )
                matches = doctest.OutputChecker().check_output(shown, printed, FLAGS)
                assert matches, f"{line}\n{printed}"
        elif kind == "c" and shutil.which("gcc"):
            (tmp_path / "main.c").write_text(text)
            status, printed = run("gcc -Wall -Werror main.c -o main && ./main")
            assert status == 0 and f"/* {printed.strip()} */" in text
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs


def anchors(page):
    """As GitHub makes them of the headings."""
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def callables():
    """All that a user calls. The other public classes are only handed to plugins, or raised."""
    given = "Batch Block Demand Layout Question Regions Scope Swept Task Trend SigmaTable"
    found = {name: getattr(module, name) for module in (crtopt, toolkit) for name in module.__all__}
    for name, thing in found.items():
        is_own = getattr(thing, "__module__", "").startswith("crtopt")
        if is_own and name not in given.split() and not name.endswith(("Error", "Warning")):
            yield name, thing
    for kind in ("Decoder", "NearestDecoder", "ReferenceDecoder", "Result", "Sensor", "Study"):
        inherited = vars(Findings) if kind == "Result" else ()
        for name in dict.fromkeys([*vars(found[kind]), *inherited]):
            if not name.startswith("_") and inspect.isroutine(getattr(found[kind], name)):
                yield f"{kind}.{name}", getattr(found[kind], name)


@pytest.mark.parametrize(
    ("name", "thing"), [pytest.param(*pair, id=pair[0]) for pair in callables()]
)
def test_a_docstring_has_parameters_and_an_example(
    name, thing, tmp_path, monkeypatch, own_registry
):
    for file in ("studies/sensors/encoder.toml", "plugins/example/crtopt_example.py"):
        shutil.copy(ROOT / file, tmp_path)
    (tmp_path / "my_kernels.py").write_text(KERNELS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text = inspect.getdoc(thing)
    for parameter in () if "Attributes:" in text else inspect.signature(thing).parameters:
        assert parameter == "self" or re.search(rf"\b{parameter}\b", text.partition("Args:")[2])
    test = doctest.DocTestParser().get_doctest(text, {"crtopt": crtopt, "np": np}, name, name, 0)
    assert test.examples and not doctest.DocTestRunner(optionflags=FLAGS).run(test).failed


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [
        name for name in crtopt.__all__ + toolkit.__all__ if not re.search(rf"[`.]{name}\b", manual)
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_need_no_unix_shell(page):
    for line in re.findall(r"^\$ (.*)", page.read_text("utf-8"), re.MULTILINE):
        assert line.split()[0] in ("crtopt", "python", "pytest")
        assert not re.search(r"['$\\]|,,", re.sub(r'"[^"]*"', "", line)), line
