"""Every command's help has an example that runs as it stands, in an empty folder."""

import re
import shlex
import subprocess
import sys

import pytest

import in_process
from support import cli

OVERVIEW = cli("--help").stdout
COMMANDS = re.findall(r"^  ([a-z]+)  ", OVERVIEW, re.MULTILINE)


def test_the_overview_gives_each_command_without_its_example():
    assert {"init", "optimize", "range", "decode", "plugins"} < set(COMMANDS)
    assert "Example" not in OVERVIEW


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_runs(command, tmp_path):
    example = cli(command, "--help").stdout.partition("\nExample:\n")[2].partition("\n\n")[0]
    lines = [line.strip() for line in example.splitlines()]
    assert any(line.split()[:2] == ["crtopt", command] for line in lines)
    for line in lines:
        program, _, arguments = line.partition(" ")
        if program == "python":  # it writes a file for the next line to read
            line = f"{shlex.quote(sys.executable)} {arguments}"
            subprocess.run(line, shell=True, check=True, cwd=tmp_path)
            continue
        assert program == "crtopt"
        done = in_process.run(shlex.split(arguments), input="", cwd=tmp_path)
        assert done.returncode == 0 and "warning:" not in done.stderr, f"{line}\n{done.stderr}"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_has_one_word_for_each_thing(command):
    text = " ".join(cli(command, "--help").stdout.split())
    assert not re.findall(r"admissible|tolerable|\bfolds?\b|(?<!common )\bperiods?\b", text)
