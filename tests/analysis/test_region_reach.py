"""A region that is too large to list is refused at once."""

import pytest

from support import cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def test_a_region_that_is_out_of_reach_is_refused():
    command = "region -m 1000003,1100009,1200007,1300021,1400017 -D 2000000"
    assert "--cap" in cli(command, status=2).stderr
    assert cli_json(command, "--cap 5")["count"] == 6**5
