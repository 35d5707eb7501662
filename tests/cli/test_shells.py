"""A printed command can be pasted into any shell."""

import pytest

from crtopt._output.text import command_line

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def test_printed_commands_suit_every_shell():
    words = ["crtopt", "my log.csv", "-t", "0.2 + 0.3%,1", "C:\\logs\\a.csv"]
    assert command_line(words) == 'crtopt "my log.csv" -t "0.2 + 0.3%,1" "C:\\logs\\a.csv"'
