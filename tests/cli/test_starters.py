"""Every starter leads from the search to a decoder, and every advice can be followed."""

import functools
import re

import pytest

import crtopt
import in_process
from support import ROOT, cli, cli_json

STARTERS = [line.split()[0] for line in cli("init").stdout.splitlines() if line[0] != " "]
NO_DESIGN = 1  # the exit status
OPTION = re.compile(r"(?<![\w-])(?:--[a-z][a-z-]*|-[A-Za-z])\b")
OTHER_COMMAND = re.compile(r"`(?:crtopt )?([a-z]+)([^`]*)`")


@functools.cache
def options_of(command):
    listed = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", cli(command, "--help").stdout, re.MULTILINE)
    return set(OPTION.findall(" ".join(listed)))


def unknown_advice(command, arguments, text):
    """The options that a text names, and that neither its command nor the call has."""
    text = " ".join(text.split())
    unknown = set()
    for other, words in OTHER_COMMAND.findall(text):
        if named := set(OPTION.findall(words)):
            unknown |= named - options_of(other)
    own = re.sub(r"crtopt [a-z]+ .*", "", OTHER_COMMAND.sub("", text))
    return unknown | set(OPTION.findall(own)) - options_of(command) - set(arguments)


def test_every_starter_is_listed():
    assert sorted(STARTERS) == sorted(path.stem for path in ROOT.glob("studies/sensors/*.toml"))


@pytest.mark.parametrize("kind", STARTERS)
def test_a_starter_leads_to_a_decoder(kind, tmp_path):
    def run(*arguments):
        done = cli(*arguments, cwd=tmp_path)
        assert not unknown_advice(arguments[0], [], done.stderr)
        return done.stdout

    run("init", kind)
    for seconds in (3, 20, 120):  # any design will do, but a slow machine may need longer for one
        search = f"optimize {kind}.toml --seconds {seconds} --save best.toml"
        done = in_process.run(search.split(), input="", cwd=tmp_path)
        if done.returncode != NO_DESIGN:
            break
    assert done.returncode == 0, done.stderr
    sensor = crtopt.Sensor.load(tmp_path / "best.toml")
    source = "--from best.toml" + (" --nearest" if sensor.tau is None else "")
    assert run("range", "--from best.toml").startswith("Range ")
    assert "success" in run("simulate", "--from best.toml --trials 200")
    decoder = sensor.nearest_decoder() if sensor.tau is None else sensor.decoder()
    value = sensor.start + decoder.length // 3
    readings = ",".join(str(value % modulus) for modulus in sensor.moduli)
    (row,) = cli_json("decode", source, "-r", readings, cwd=tmp_path)["rows"]
    assert row["status"] == "ok"
    assert row["value"] == pytest.approx(value, abs=float(min(sensor.tau or sensor.sigma)))
    for name in ("decoder.c", "Decoder.java"):
        run("export", "--from best.toml -o", name)
        assert "A decoder for noisy remainders" in (tmp_path / name).read_text()


COMMANDS = {
    "range": "",
    "margin": "",
    "tradeoff": "",
    "region": "",
    "allocate": "",
    "compare": "--engine lattice",
    "simulate": "--trials 20",
    "decode": "-r 1,2",
    "export": "--language c",
    "calibrate": "log.csv --at 0",
}
# Each leaves something out, or asks for too much, and so gets advice.
SENSORS = {
    "bare": {},
    "only σ": {"sigma": 0.1, "wrap": True},
    "only σ, on a circle": {"sigma": 0.1, "circular": True},
    "hopeless σ": {"sigma": 5, "wrap": True, "length": 10**9},
    "too long": {"tau": 1, "wrap": True, "length": 420},
    "not calibrated": {"tau": 0.1, "wrap": True, "reads": "turn", "length": 400},
    "lossy": {"tau": 0.1, "sigma": 0.1, "wrap": True, "lose": 1},
}
FLAGS = ["", "-m 20,21", "-m 20,21 -t 1% --drift 1ppm", "--count 20,21 --constant 360 -t 1deg"]


@pytest.mark.parametrize("command", COMMANDS)
def test_an_advised_option_exists_on_its_command(command, tmp_path):
    (tmp_path / "log.csv").write_text("0.1,0.2\n0.11,0.21\n" * 20)
    calls = list(FLAGS)
    for number, settings in enumerate(SENSORS.values()):
        crtopt.Sensor.of((20, 21), **settings).save(tmp_path / f"{number}.toml")
        calls.append(f"--from {number}.toml")
        if "--nearest" in options_of(command):
            calls.append(f"--from {number}.toml --nearest")
    advised = []
    unknown = {}
    for call in calls:
        arguments = f"{COMMANDS[command]} {call}".split()
        done = in_process.run([command, *arguments], input="", cwd=tmp_path)
        text = done.stderr if command in ("export", "calibrate") else done.stderr + done.stdout
        advised += OPTION.findall(text)
        if unknown_advice(command, arguments, text):
            unknown[call] = text
    assert advised and not unknown


def test_unknown_advice_is_noticed():
    assert unknown_advice("range", [], "Give -t, or go by σ with --nearest.") == {"--nearest"}
    assert unknown_advice("range", [], "Try `crtopt margin --sigma 1`.") == {"--sigma"}
