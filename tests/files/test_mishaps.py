"""No table is read into the wrong columns, and a refusal names its cause."""

import json
import re

import pytest

import crtopt
from support import cli, cli_json

SMALL = "decode -m 6,10 -t 0"


def values(done):
    return [row["value"] for row in json.loads(done.stdout)["rows"]]


@pytest.mark.parametrize("align", "<>^")
@pytest.mark.parametrize("blank", range(4))
@pytest.mark.parametrize("rows_with_blank", [[0], [1], [0, 1], [0, 1, 2]])
def test_a_blank_in_a_fixed_width_table_shifts_nothing(align, blank, rows_with_blank):
    rows = [[3, 1, 7, 9], [4, 2, 8, 2], [5, 3, 9, 1]]
    for row in rows_with_blank:
        rows[row][blank] = ""
    lines = [["time", "A", "B", "temp"], *rows]
    text = "".join("".join(f"{cell:{align}8}" for cell in line) + "\n" for line in lines)
    is_last = blank == 3  # nothing stands after it
    done = cli(SMALL, "--columns A,B --json", input=text, status=0 if is_last else 2)
    assert values(done) == [
        None if row in rows_with_blank and not is_last else 7 + row for row in range(3)
    ]
    assert ("spaces do not show which is blank" in done.stderr) != is_last


def test_two_spaces_are_a_blank_where_cells_have_one_between_them():
    text = "t A B temp\n0.0 1.000 7 9\n0.1  8 2\n"
    assert values(cli(SMALL, "--columns A,B --json", input=text, status=2)) == [7, None]


def test_a_note_may_be_left_out():
    assert values(cli(SMALL, "--json", input="A B note\n1 7 moved\n2.000 8\n")) == [7, 8]


@pytest.fixture
def named(tmp_path):
    crtopt.Sensor.of((6, 10), tau=0, names=("A", "B")).save(tmp_path / "s.toml")
    return "decode --json --from", tmp_path / "s.toml"


@pytest.mark.parametrize("form", ["{} [turn]", "{}(mm)", "{} (raw counts)", "{}_deg", "{}/rad"])
def test_a_unit_does_not_hide_a_channels_name(named, form):
    text = f"{form.format('B')},{form.format('a')}\n7,1\n"
    assert values(cli(*named, input=text)) == [7]
    assert values(cli(SMALL, "--json --columns A,B", input=text)) == [7]


@pytest.mark.parametrize("form", ["enc_{}", "Phase {}", "enc{}", "{}.raw"])
def test_names_that_suggest_another_order_are_refused(named, form):
    first, second = form.format("A"), form.format("B")
    assert values(cli(*named, input=f"{first},{second}\n1,7\n")) == [7]
    refusal = cli(*named, input=f"{second},{first}\n7,1\n", status=2).stderr
    assert "is named like the channel 'B'" in refusal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,a,b\n#1,1,7\n#2,2,8\n", "starts with '#' is a comment"),
        ("#1 1 7\n#2 2 8\n", "starts with '#' is a comment"),
        ('{"a": 1, "b": 7}\n{"a": 2, "b": 8}\n', "is JSON"),
        ("[1, 7]\n[2, 8]\n", "is JSON"),
        (json.dumps([{"a": 1, "b": 7}]), "is JSON"),
        (json.dumps([{"a": 1, "b": 7}], indent=2), "is JSON"),
        ("time a b\n2024-01-01 12:00:00 1 7\n2024-01-01 12:00:01 2 8\n", "time stamp has a space"),
        ("time a b\n1/2/24 1:00:00 PM 1 7\n1/2/24 1:00:01 PM 2 8\n", "time stamp has a space"),
        ('"a" "b"\n"1" 1 7\n"2" 2 8\n', "R writes row names"),
        ('"a","b"\n"1",1,7\n"2",2,8\n', "R writes row names"),
        ("a\tb\nx\t1\t7\ny\t2\t8\n", "R writes row names"),
    ],
)
def test_a_refusal_names_its_cause_and_its_remedy_works(text, cause):
    done = cli(SMALL, input=text, status=2)
    assert cause in done.stderr and not done.stdout
    if remedy := re.search(r"--skip \d+", done.stderr):
        width = int(re.search(r"rows have (\d+) cells", done.stderr)[1])
        found = cli(SMALL, remedy[0], f"--json --columns {width - 1},{width}", input=text)
        assert values(found) == [7, 8]


def test_a_title_in_json_is_only_a_title():
    assert cli_json(SMALL, input='{"gain": "high"}\na,b\n1,7\n')["rows"][0]["value"] == 7


@pytest.mark.parametrize("option", ["--noise", "--within 3 --near", "--near 3 --within"])
@pytest.mark.parametrize("readings", ["-", "-r 1,7"])
def test_a_mistyped_file_is_said_to_be_missing(option, readings):
    command = f"decode -m 6,10 --nearest --sigma 0.1 {readings} {option} nois.csv"
    assert "there is no file 'nois.csv'" in cli(command, input="a,b\n1,7\n", status=2).stderr
