"""Tables of readings, as people save them."""

import csv
import io

import numpy as np
import pytest

import crtopt
from crtopt._files.stream import Wanted, open_readings
from support import cli, cli_json

READINGS = "a,b\n1.5,2\n3,4.25\n-0.5,7\n"
FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "no header": lambda text: text.partition("\n")[2],
    "title": lambda text: "Bench log 3, run of 2 May\n\n" + text,
    "padded title": lambda text: "Bench log,\n,\n" + text + ",\n,\n",
    "title, no header": lambda text: "Bench log\n" + text.partition("\n")[2],
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "quoted": lambda text: "".join(
        f'"{line.replace(",", chr(34) + "," + chr(34))}"\n' for line in text.split()
    ),
    "units row": lambda text: text.replace("a,b\n", "a,b\ndeg,deg\n"),
    "full width": lambda text: text.replace("1.5", "１．５"),
    "comment": lambda text: "# 2 sensors, 3 rows\n" + text,
}


def read(tmp_path, text, encoding="utf-8", channels=2, columns=None):
    def refuse(error):
        raise error

    (tmp_path / "in.csv").write_bytes(text.encode(encoding))
    with open_readings(tmp_path / "in.csv", Wanted([97] * channels, columns), refuse) as source:
        return np.concatenate([chunk.readings for chunk in source.chunks]).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_readings_as_people_save_them(tmp_path, form):
    assert read(tmp_path, FORMS[form](READINGS)) == [[1.5, 2], [3, 4.25], [-0.5, 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1,234;2\n3;4,000\n", "thousands separator"),
        ("t,a,b\n0,1,2\n", "Choose them with --columns"),
        ("a,b\n1,5,2,5\n", "has 4 cells"),
        ("a,b\n1,2\n3,oops\n", "line 3, column 2 'b': must be a finite number, got 'oops'"),
        ("a,b\n1,oops\n3,4\n", "line 2, column 2 'b'"),
        ("a,b\n#DIV/0!,#REF!\n3,4\n", "line 2, column 1 'a'"),
        ("a,b\n1 mm,2 mm\n3 mm,4 mm\n", "line 2, column 1 'a'"),
        ("a,b\n0x1F,0x2A\n3,4\n", "line 2, column 1 'a'"),
        ("a,b\nERR,ERR\n3,4\n", "line 2, column 1 'a'"),
        ("a,b\nlost,\n3,4\n", "line 2, column 1 'a'"),
        ("a\n1\n2\n", "needs 2 column"),
        ("1,oops\n3,4\n", "line 1, column 2"),
        ("a,b\n1,2\n3,inf\n", "line 3, column 2"),
        ("PK\x03\x04", "spreadsheet"),
    ],
)
def test_doubtful_readings_are_named(tmp_path, text, message):
    with pytest.raises(crtopt.InputError, match=message):
        read(tmp_path, text)


def test_short_rows_are_no_titles(tmp_path):
    assert len(read(tmp_path, "1,2\n3,4,5\n6,7,8\n", channels=3)) == 3
    with pytest.raises(crtopt.InputError, match="needs 3 column"):
        read(tmp_path, "a,b\n1,2\n3,4\n", channels=3)


def test_names_are_found_above_units(tmp_path):
    assert read(tmp_path, "t,a,b\ns,deg,rad\n0,1,2\n", columns=["b", "a"]) == [[2, 1]]


@pytest.mark.parametrize("cell", ["inf", "#VALUE!", "about 0.31"])
def test_a_bad_first_value_is_no_header(tmp_path, cell):
    with pytest.raises(crtopt.InputError, match="line 2, column 1 'error'"):
        read(tmp_path, f"error\n{cell}\n0.5\n", channels=1)


def test_a_first_row_with_a_gap_is_a_row(tmp_path):
    for text in (
        "a,b\n,2\n3,4\n",
        ",2\n3,4\n",
        "a,b\n,\n3,4\n",
        "NaN,2\n3,4\n",
        "a,b\nNaN,NaN\n3,4\n",
        "a,b\n2\n3,4\n",
    ):
        assert len(read(tmp_path, text)) == 2


def test_no_row_is_dropped_and_text_stays_text():
    table = "note,A,b\n=1+1,1,7\ngap,,7\n,,\nbad,x,7\nlast,2,8\n"
    done = cli("decode -m 6,10 -t 0 --columns a,3", input=table, status=2)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [row["status"] for row in rows] == ["ok", "missing", "missing", "missing", "ok"]
    assert [(row["note"], row["value"]) for row in rows[::4]] == [("'=1+1", "7"), ("last", "8")]
    assert "line 5, column 2 'A'" in done.stderr


def test_arrays_and_big_integers(tmp_path):
    values = np.arange(12).reshape(3, 4)
    np.save(tmp_path / "in.npy", values[..., None] % [6, 10])
    rows = cli_json("decode -m 6,10 -t 0 in.npy", cwd=tmp_path)["rows"]
    assert [row["value"] for row in rows] == list(range(12))
    cli("decode -m 6,10 -t 0 in.npy -o out.npz", cwd=tmp_path)
    assert (np.load(tmp_path / "out.npz")["value"] == values).all()
    moduli, value = (2**70, 3**44), 7**45
    table = "{},{}\n".format(*(value % m for m in moduli))
    assert (
        cli_json("decode -m {},{} -t 0".format(*moduli), input=table)["rows"][0]["value"] == value
    )
