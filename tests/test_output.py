import os
import re
import shutil
import subprocess
import sys

import pytest

import crtopt
from crtopt._output import canvas
from crtopt._output.page import report_page
from support import ROOT, cli, is_drawn, study_file

HOSTILE = "<script>alert(1)</script> $\\frac{$ \x1b[31m [/b]"
SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    channels = [{"name": HOSTILE, "modulus": {"max": 30}, "tau": tau} for tau in (1, 1, 2)]
    study = {"title": HOSTILE, "unit": HOSTILE, "maximize": "range", "channel": channels}
    crtopt.optimize(crtopt.Study.from_dict(study), out=path)
    return path


def test_users_text_stays_text(folder):
    page = report_page(crtopt.load_run(folder))
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    output = cli("optimize", folder / "study.toml", "--out", folder).stdout
    assert "\x1b" not in output
    assert "\\x1b[31m [/b]" in output


def test_a_browser_shows_the_report(folder, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    cli("report", folder, "-o", tmp_path / "report.html")
    # The page forbids scripts, so a frame around it measures what was drawn.
    (tmp_path / "probe.html").write_text(
        '<iframe src="report.html" width="1000" onload="const page = this.contentDocument; '
        "document.title = page.querySelector('h1').innerText.slice(0, 15) + '|' + "
        '[...page.images].filter(image => image.naturalWidth > 300).length"></iframe>'
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    if os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    assert "<title>The best design|3</title>" in subprocess.check_output(
        command, text=True, timeout=120
    )


def test_a_report_says_nothing_of_a_tau_that_the_study_left_out():
    page = report_page(crtopt.optimize(ROOT / "studies" / "sensors" / "fringe.toml"))
    assert "70, 65, 61" in page and "Headroom" not in page and page.count("<img") == 1


def test_a_front_and_a_failure_have_reports():
    assert report_page(crtopt.optimize(study_file("range-or-size"))).count("<img") == 4
    study = {"maximize": "range", "length": 999, "channel": [{"modulus": {"max": 9}, "tau": 1}]}
    assert "The limit that binds" in report_page(crtopt.optimize(crtopt.Study.from_dict(study)))


@pytest.mark.parametrize(
    ("arguments", "kind"),
    [
        ("region -m 21,19 -D 100 --wrap", "svg"),
        ("region -m 31,33,35,37,38,41 -D 3000 --cap 3", "png"),
        ("tradeoff -m 65,120,162 --ratio 1,2,1", "pdf"),
        ("simulate -m 6,9,15 -t 1 -D 10,30 --trials 200", "png"),
        ("compare -m 6,10 -t 1 --engine brute,lattice", "svg"),
        ("optimize -t 1,1 --max 30", "png"),
    ],
)
def test_plots(tmp_path, arguments, kind):
    cli(arguments, "--plot", tmp_path / f"plot.{kind}")
    assert (tmp_path / f"plot.{kind}").read_bytes().startswith(SIGNATURES[kind])
    assert is_drawn(tmp_path / f"plot.{kind}")


@pytest.mark.parametrize("kind", SIGNATURES)
def test_empty_axes_are_no_plot(tmp_path, kind):
    canvas.save(canvas.panels(1, 1, 4, 3)[0], tmp_path / f"empty.{kind}")
    assert not is_drawn(tmp_path / f"empty.{kind}")


@pytest.mark.slow
def test_the_papers_examples_and_figures(tmp_path):
    subprocess.run([sys.executable, ROOT / "studies" / "paper.py", tmp_path], check=True)
    assert len(list(tmp_path.glob("*.png"))) == 6
    assert all(map(is_drawn, tmp_path.glob("*.png")))


@pytest.mark.slow
def test_a_script_draws_every_picture_of_the_manual(tmp_path):
    subprocess.run([sys.executable, ROOT / "benchmarks" / "pictures.py", tmp_path], check=True)
    names = sorted(path.name for path in tmp_path.iterdir() if is_drawn(path))
    assert names == sorted(path.name for path in (ROOT / "docs" / "pictures").iterdir())
