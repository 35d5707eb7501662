import os
import re
import shutil
import subprocess

import pytest

import crtopt
from crtopt._output import canvas
from crtopt._output.portrait import portrait_figure
from crtopt._output.report import report_page
from support import ROOT, cli, is_drawn, study_file

HOSTILE = "<script>alert(1)</script> $\\frac{$ \x1b[31m [/b]"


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
    assert "70, 65, 61" in page and "Headroom" not in page and page.count("<img") == 2


def test_a_front_and_a_failure_have_reports():
    assert report_page(crtopt.optimize(study_file("range-or-size"))).count("<img") == 4
    study = {"maximize": "range", "length": 999, "channel": [{"modulus": {"max": 9}, "tau": 1}]}
    assert "The limit that binds" in report_page(crtopt.optimize(crtopt.Study.from_dict(study)))


def test_every_figure_is_explained_in_words():
    result = crtopt.optimize(ROOT / "studies" / "sensors" / "tof.toml")
    page = report_page(result)
    for name in result.designs[0].values:
        assert re.search(rf"<td>{name}</td><td>[^<]+</td><td>The [a-z -]{{20}}", page)
    assert "once in 11,000 readings. The goal is to make it small." in page
    assert "It must be at most 0.031 m." in page


def portrait(moduli, tau, **model):
    sensor = crtopt.Sensor.of(moduli, tau=tau, **model)
    report = sensor.explain_range(headroom_seconds=0)
    return portrait_figure(report, sensor.channels, sensor.length, "mm")


def test_the_picture_shows_the_readings_and_the_first_collision():
    figure, caption = portrait((23, 30), 1, length=80)
    channels = figure.axes
    for axis, modulus in zip(channels, (23, 30), strict=True):
        *teeth, collision = axis.lines
        assert [tooth.get_xydata().tolist() for tooth in teeth[:2]] == [
            [[0, 0], [modulus, modulus]],
            [[modulus, 0], [2 * modulus, modulus]],
        ]
        assert all(abs(value % modulus - reading) <= 1 for value, reading in collision.get_xydata())
        assert collision.get_xdata()[1] == 92
    assert "red dots" in caption


@pytest.mark.parametrize(
    ("moduli", "tau", "model"),
    [
        ([2**500 + 1, 2**499 + 1, 2**498 + 1], 1, {}),
        ((3, 10**9), 0, {}),
        ((6, 10), 5, {"wrap": True}),
        ((45, 40), 0.1, {"circular": True}),
        ((51, 53, 60, 63), 0.5, {"wrap": True, "lose": 2}),
        ((7,), 1, {}),
    ],
)
def test_any_design_has_a_picture(moduli, tau, model, tmp_path):
    canvas.save(portrait(moduli, tau, **model)[0], tmp_path / "design.png")
    assert is_drawn(tmp_path / "design.png")
