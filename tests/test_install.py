"""The built wheel and the example plugin, in an environment that has never seen the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import crtopt
from crtopt import toolkit
from support import ROOT


def test_the_wheel_and_the_example_plugin(tmp_path):
    for source in (ROOT, ROOT / "plugins" / "example"):
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
        subprocess.run(build, cwd=source, check=True)
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "-q",
        "--no-deps",
        "--no-index",
    ]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True)
    # Dependencies are linked in rather than downloaded again; crtopt itself is not.
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if "crtopt" not in package.name and not (site / package.name).exists():
            (site / package.name).symlink_to(package)
    # A file where a folder should be makes it unwritable, even for root.
    (tmp_path / "file").touch()
    homeless = {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path / "file"),
        "TMPDIR": str(tmp_path),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    installed = set(site.glob("crtopt*/**/*"))

    def run(*arguments):
        command = [python.with_name("crtopt"), *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=homeless, capture_output=True, text=True, check=True
        )

    rows = json.loads(
        run(
            "compare", "-m", "21,19", "-t", "0.2", "--wrap", "--engine", "scan,brute", "--json"
        ).stdout
    )["rows"]
    assert [(row["engine"], row["range"]) for row in rows] == [("scan", 398.6), ("brute", 398.6)]
    best = json.loads(
        run("optimize", ROOT / "plugins" / "example" / "gears.toml", "--json").stdout
    )["designs"][0]
    assert best["values"]["gear_cost"] <= 20
    assert sorted(best["moduli"]) == [31, 33]
    nearest = run("decode", "-m", "21,19", "--nearest", "--sigma", "0.1", "-r", "13,12")
    assert "ok: 202 " in nearest.stdout
    assert list(tmp_path.glob("crtopt-*/**/*.nbc"))
    run("init", "radar")
    assert "Proved optimal" in run("optimize", "radar.toml", "--out", "run").stdout
    run("report", "run")
    assert "crtopt_decode" in run("export", "--language", "c", "--from", "run").stdout
    assert set(site.glob("crtopt*/**/*")) == installed


def test_the_public_names():
    assert all(getattr(crtopt, name) for name in crtopt.__all__)
    assert all(getattr(toolkit, name) for name in toolkit.__all__)
    assert "Sensor" in dir(crtopt)
    assert not any(hasattr(crtopt, name) for name in toolkit.__all__)
    assert not hasattr(toolkit, "Sensor")
    modules = {path.stem for path in Path(crtopt.__file__).parent.iterdir()}
    assert {name for name in modules if not name.startswith("_")} == {"testing", "toolkit", "py"}
