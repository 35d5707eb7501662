"""The `decode` command says what it assumed, and loses nothing."""

import csv
import io
import json
import os
import random
import subprocess

import pytest

import crtopt
from support import COMMAND, ROOT, cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore:the (safe )?length")
SMALL = "decode -m 6,10 -t 0"


def table(*arguments, **options):
    return list(csv.DictReader(io.StringIO(cli(*arguments, **options).stdout)))


def test_the_range_searched_is_stated():
    command = "decode -m 40,36 -t 0.06turn --wrap --unit turn -r 0.1,0.2222"
    done = cli(command)
    assert "Searched from 0 up to 35.2" in done.stdout
    assert "τ below 1 on every channel, or up to 0.0263 turn" in done.stderr
    found = cli_json(command, "--start -3")
    assert (found["start"], found["length"]) == (-3, 35.2)


@pytest.mark.parametrize(
    ("arguments", "text", "remark"),
    [
        (f"{SMALL} -t 1 -r 1,1", "", "--tau is given 2 times"),
        (f"{SMALL} --wrap --unit turn -r 100,200", "", "far outside one modulus"),
        (f"{SMALL} --wrap --unit turn", "a,b\ndeg,deg\n0.5,0.5\n", "is marked as 'deg'"),
        (f"{SMALL} --wrap --unit deg", "a (rad),b\n3,3\n", "is marked as 'rad'"),
        (SMALL, "x,b,a\nq,1,7\n", "column 2 'b' as channel 1; column 3 'a' as channel 2"),
        (SMALL, ",0,1\n0,1,7\n", "only numbers the columns"),
        (SMALL, "0,1\n1.0,7.0\n", "only numbers the columns"),
        (SMALL, "6,10\n1,7\n", "repeats the moduli"),
        (SMALL, "n,a,b\nx,1,7\nTotal,1,7\n", "1 ok, 1 missing"),
        ("range --count 8,9 --constant 360 -t 1%", "", "are phases, whose errors wrap"),
        ("range -m 8,9 -t 0.1rad", "", "are phases, whose errors wrap"),
        ("range --count 8,6 --constant 360 -t 1% --circular", "", "repeat every 180"),
    ],
)
def test_nothing_is_assumed_in_silence(arguments, text, remark):
    assert remark in cli(arguments, input=text).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frame,a,b\n0,,2\n1,,4\n", "looks like an index"),
        ("k,a,b\n0,,2\n1,,4\n2,,4\n", "looks like an index"),
        ("0,1\n1,7\n", "--header or --no-header"),
        ("", "is empty"),
        ("a,b\n", "no readings"),
        ("1," * 10**6, "a line may hold at most"),
    ],
    ids=lambda text: text[:20],
)
def test_a_doubtful_file_is_refused(text, message):
    assert message in cli(SMALL, input=text, status=2).stderr


def test_columns_are_matched_by_the_studys_names(tmp_path):
    channels = [
        {"name": "Left", "modulus": 6, "tau": 0},
        {"name": "Right", "modulus": 10, "tau": 0},
    ]
    crtopt.optimize(
        crtopt.Study.from_dict({"maximize": "range", "channel": channels}), out=tmp_path
    )
    assert table("decode --from", tmp_path, input="t,RIGHT,left\n0,7,1\n")[0]["value"] == "7"
    assert (
        "named like a channel"
        in cli("decode --from", tmp_path, input="right,x\n7,1\n", status=2).stderr
    )
    assert cli_json("simulate --trials 20 --from", tmp_path)["range"] == 30


def test_amounts_have_the_same_spellings_everywhere():
    def value(offset, unit="rad"):
        return (
            crtopt.Decoder((21, 19), 0.2, wrap=True, unit=unit, offset=offset).decode([0, 0]).value
        )

    assert (
        value("pi")
        == value("180deg")
        == value("-0.5 turn")
        == value("50%", None)
        == value(0.5, "turn")
    )


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.slow
def test_long_files_read_like_short_ones(tmp_path, separator):
    generator = random.Random(5)
    notes = ["plain", "=1+1", '"a, b; c"', '"two\nlines"', "-3", "007", "größe", ""]
    rows = [
        [generator.choice(notes), f"{n % 21 + 0.125}", f"{n % 19}" if n % 50 else ""]
        for n in range(1, 151)
    ]
    text = "".join(
        separator.join([note, a.replace(".", "," if separator == ";" else "."), b]) + "\r\n"
        for note, a, b in rows
    )
    header, command = (
        separator.join("nab") + "\r\n",
        ["decode -m 21,19 -t 0.2 --wrap --columns a,b --decimal", "," if separator == ";" else "."],
    )
    outputs = []
    for times in (1, 2000):
        (tmp_path / "in.csv").write_bytes((header + text * times + separator * 2 + "\r\n").encode())
        cli(*command, "in.csv -o out.csv", cwd=tmp_path)
        outputs.append((tmp_path / "out.csv").read_text().partition("\n")[2])
    assert outputs[1] == outputs[0] * 2000
    (tmp_path / "in.csv").write_bytes(
        (header + text * 2000 + f"x{separator}oops{separator}1\n" + text * 200).encode()
    )
    line = 2 + text.count("\n") * 2000
    assert (
        f"line {line}, column 2 'a'"
        in cli(*command, "in.csv -o out.csv", cwd=tmp_path, status=2).stderr
    )


def test_raw_counts_and_channels_by_name(tmp_path):
    crtopt.optimize(ROOT / "studies" / "sensors" / "encoder.toml", out=tmp_path)
    counts = ["--from", tmp_path, "--offset 1024,0 --reverse b -r 2048,2048"]
    assert cli_json("decode --unit 4096", *counts)["rows"][0]["value"] == -110
    assert "far outside its modulus" in cli("decode", *counts).stderr
    assert "must be a whole number" in cli("decode --unit 0", *counts, status=2).stderr


def test_output_loses_nothing(tmp_path):
    (log := tmp_path / "log").write_text("before\n")
    with log.open("a") as file:
        subprocess.run(
            [*COMMAND, *SMALL.split(), "-r", "1,7", "-o", "/dev/stdout"], stdout=file, check=True
        )
    assert log.read_text().startswith("before\nok: 7")
    (private := tmp_path / "out.json").touch(0o600)
    cli(SMALL, "-o", private, input="1,7\n")
    assert (
        json.loads(private.read_text())["rows"][0]["value"],
        private.stat().st_mode & 0o777,
    ) == (7, 0o600)
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert table(SMALL, input="n,a,b\n日本,1,7\n", env=narrow)[0]["n"] == "日本"
    assert "?" not in cli("range -m 6,10 -t 1", env=narrow).stdout
