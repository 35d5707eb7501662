"""Tables as instruments save them."""

import csv
import io
import random

import numpy as np
import pytest

import crtopt
from crtopt._files import lines, stream
from crtopt._files.table import Dialect
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
TURRET = (
    "-m 40,44 --wrap -t 0.4,0.55 --unit turn --offset 0.98,0.31 --reverse 2 --start -200 -D 400"
)
SETTINGS = "".join(f"Setting {n},1,1\n" for n in range(3000))
LABVIEW = "LabVIEW Measurement\t\nChannels\t2\t\t\nSamples\t1\t1\t\nX0\t0,0E+0\t0,0E+0\t\n"
LABVIEW += "***End_of_Header***\t\t\t\n"
# What comes before the data, one row of them, and the columns to name.
FORMS = {
    "savetxt": ("# A B duty\n", "0.23 0.7191 0.4", "A,B"),
    "savetxt, commas": ("# motor,A,B\n", "5,0.23,0.7191", "A,B"),
    "savetxt, mixed": ("# Run 3\n# motor A B\n", "5,0.23,0.7191", "A,B"),
    "matlab comments": ("% bench log\n% A, B\n", "0.23,0.7191\n% moved", "A,B"),
    "open quote": ('A,B,note\n0.23,0.7191,"oops\n', "0.23,0.7191,fine", None),
    "open quotes": ("A,B,note\n", '0.23,0.7191,"oops', None),
    "probe": ("Probe Attenuation,1,1\n", "0.23,0.7191", None),
    "probe below names": ("Source,A,B\nProbe Attenuation,1,1\n", "0.5,0.23,0.7191", "A,B"),
    "numbered channels": ("x-axis,1,2\nsecond,Volt,Volt\n", "+1.0E-03,0.23,0.7191", "2,3"),
    "robot": ("Timestamp,Pose,A,B\n", "0.02,[1; 2],0.23,0.7191", "A,B"),
    "robot, long pose": ("Timestamp,Pose,A,B\n", "0.02,[1; 2.5; 3.25; 4],0.23,0.7191", "A,B"),
    "oscilloscope": ("Model,MSO\nRecord Length,1000\n,\nTIME,A,B\n", "0.5,0.23,0.7191", "A,B"),
    "long preamble": (SETTINGS + "TIME,A,B\n", "0.5,0.23,0.7191", "A,B"),
    "long preamble, no names": (SETTINGS + "A,B\n", "0.23,0.7191", None),
    "numbers in the preamble": ("1000,2\nA,B\n", "0.23,0.7191", None),
    "labview": (LABVIEW + "X_Value\tA\tB\tComment\n", "0,5\t0,23\t0,7191", "A,B"),
    "units in words": ("A,B\nRotations,Rotations\n", "0.23,0.7191", "A,B"),
    "trailing comma": ("A,B\n", "0.23,0.7191,", None),
    "trailing commas": ("A,B,\n", "0.23,0.7191,", None),
    "trailing comma, no header": ("", "0.23,0.7191,", None),
    "time stamps": ("12:00:59.001 -> Ready\n", "12:01:00.123 -> 0.23,0.7191", None),
    "labels": ("Booting v1.2, 2 sensors\n", "A:0.23,B:0.7191", None),
    "labels, spaced": ("", "A = 0.23, B = 0.7191", "A,B"),
    "labels, turned": ("", "12:01:00.123 -> t:5 B:0.7191\tA:0.23", "A,B"),
    "labels, decimal commas": ("", "A=0,23; B=0,7191", None),
    "comma and tab": ("", "0.23,\t0.7191", None),
    "banner": (
        "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET),boot:0x13\nReady\n",
        "0.23,0.7191",
        None,
    ),
    "NUL": ("\0\0\0", "0.23,0.7191", None),
    "spaces, decimal commas": ("A B\n", "0,23 0,7191", None),
}


def read(tmp_path, text, columns=None, **dialect):
    def refuse(error):
        raise error

    (path := tmp_path / "in.csv").write_bytes(text.encode())
    wanted = stream.Wanted([40, 44], columns and columns.split(","), dialect=Dialect(**dialect))
    with stream.open_readings(path, wanted, refuse) as source:
        return np.concatenate([chunk.readings for chunk in source.chunks]).astype(float)


@pytest.mark.parametrize("rows", [1, 3, 12_000])
@pytest.mark.parametrize("form", FORMS)
def test_a_file_reads_like_the_clean_one(tmp_path, form, rows):
    before, row, columns = FORMS[form]
    found = read(tmp_path, before + f"{row}\n" * rows, columns)
    assert found.shape == (rows + (form == "open quote"), 2) and (found == [0.23, 0.7191]).all()


@pytest.mark.parametrize("zeros", [300, 300_000])
@pytest.mark.parametrize("row", ["0.23;0.7191", "0,23;0,7191"])
def test_the_decimal_mark_waits_until_one_is_seen(tmp_path, zeros, row):
    assert read(tmp_path, "0;0\n" * zeros + f"{row}\n" * 30)[-30:].tolist() == [[0.23, 0.7191]] * 30


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("Timestamp,Key,Value\n0.02,A,0.23\n0.02,B,0.7191\n", None, "long form"),
        ("t,what,x\n0.02,A,0.23\n0.02,B,0.7191\n", "A,B", "long form"),
        ("x-axis,1,2\n0.5,0.23,0.7191\n", "1,2", "--columns 2,3"),
        ("time (s) A B duty\n0.5 0.23 0.7191 0.4\n", "A,B", "no line has one name for each"),
        ("A,B\n0.23,0.7191\n0.2\0\0\0003,0.7191\n", None, "line 3"),
    ],
)
def test_a_doubt_is_named(tmp_path, text, columns, message):
    with pytest.raises(crtopt.InputError, match=message):
        read(tmp_path, text, columns)


def test_options_settle_a_doubt_and_what_is_skipped_is_said(tmp_path):
    assert read(tmp_path, "7,8\n1,2\n", skip=1).tolist() == [[1, 2]]
    assert read(tmp_path, "1~2\n", separator="~").tolist() == [[1, 2]]
    text = "Probe Attenuation,1,1\n" + "0.23,0.7191\n# moved\n" * 6
    for command in (f"decode - {TURRET}", "calibrate - -m 40,44 --unit turn --at 0"):
        remarks = cli(command, input=text).stderr
        assert "Skipped 1 line" in remarks and "Skipped 6 comment lines" in remarks


@pytest.mark.parametrize("seed", range(12))
def test_both_paths_and_any_block_size_agree(tmp_path, seed, monkeypatch):
    draw = random.Random(seed)
    mark = draw.choice([",", ", ", ";", "\t", ",\t"])
    notes = draw.sample(
        ["x", "=1+1", "-3", "-inf", "", '"a, b; c"', '"two\nlines"', '"oops', " y ", "#3"], 3
    )
    cells = [
        "0.25",
        "3",
        "1e-3",
        "-.5",
        *draw.sample(["", "-nan(ind)", "NaN", "nan(1)", "null", " 7 "], 2),
    ]
    rows = [
        [
            *draw.choices(cells, [50] * 4 + [1] * 2, k=2),
            draw.choices(["x", *notes], [200, 1, 1, 1])[0],
        ]
        for _ in range(2000)
    ]
    (tmp_path / "in.csv").write_text("".join(mark.join(row) + "\n" for row in ["ABn", *rows]))

    def outcome(in_bulk):
        errors, numbers, text = [], [], io.StringIO()
        wanted = stream.Wanted([40, 44], ["A", "B"], in_bulk=in_bulk)
        with stream.open_readings(tmp_path / "in.csv", wanted, errors.append) as source:
            for chunk in source.chunks:
                numbers += np.nan_to_num(chunk.readings.astype(float), nan=-9).tolist()
                if isinstance(chunk.cells, list):
                    csv.writer(text, delimiter=source.separator, lineterminator="\n").writerows(
                        chunk.cells
                    )
                else:
                    columns = (column.to_pylist() for column in chunk.cells.columns)
                    text.writelines(
                        source.separator.join(row) + "\n" for row in zip(*columns, strict=True)
                    )
        return list(map(str, errors)), numbers, text.getvalue()

    whole = outcome(False)
    monkeypatch.setattr(lines, "_BLOCK", 700)
    monkeypatch.setattr(stream, "_WORTH_ARROW", 0)
    assert outcome(True) == outcome(False) == whole and len(whole[1]) == len(rows)


@pytest.mark.parametrize("header", ["B [turn]  A [turn]", "B (turn) A (turn)", "B [turn]  A"])
def test_names_with_units_count_between_spaces_too(header, tmp_path):
    (path := tmp_path / "in.txt").write_text(f"{header}\n0.25      0.5\n0.1       0.75\n")
    (sensor := tmp_path / "s.toml").write_text(
        "channel = [{name = 'A', modulus = 40, tau = 1}, {name = 'B', modulus = 44, tau = 1}]"
    )
    assert "column 2 'A" in cli("decode", path, "--from", sensor).stderr.partition("as A")[0]
