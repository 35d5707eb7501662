import subprocess
import sys

import pytest

from crtopt._output import canvas
from support import ROOT, cli, is_drawn

SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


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
