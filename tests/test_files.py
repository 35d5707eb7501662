import csv
import io
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._files.stream import Wanted, open_readings
from support import cli, cli_json

STUDY = """maximize = "range"
[[channel]]
name = "größe"
modulus = { max = 20 }
tau = 1
[[channel]]
modulus = [7, 20.5, "50/3"]
tau = "2%"
"""
READINGS = "a,b\n1.5,2\n3,4.25\n-0.5,7\n"
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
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


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return crtopt.Study.load(tmp_path / "study.toml")


def read(tmp_path, text, encoding="utf-8", channels=2, columns=None):
    def refuse(error):
        raise error

    (tmp_path / "in.csv").write_bytes(text.encode(encoding))
    with open_readings(tmp_path / "in.csv", Wanted([97] * channels, columns), refuse) as source:
        return np.concatenate([chunk.readings for chunk in source.chunks]).tolist()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_reads_like_the_clean_file(tmp_path, encoding):
    saved = load(tmp_path, STUDY.replace("\n", "\r\n").replace("tau", "Tau"), encoding)
    assert saved == load(tmp_path, STUDY)
    assert saved.channels[0].name == "größe"
    assert read(tmp_path, READINGS.replace("a", "µ"), encoding) == read(tmp_path, READINGS)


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


@pytest.mark.parametrize(
    "errors",
    [
        "0.5\n-1.5\n1\n",
        "error\n0,5\n-1,5\n1\n",
        "0,5\n-1,5\n1\n",
        "Log 7\n\nerror\n0.5\n\n-1.5\n1\n",
        "id;e\nx;0,5\ny;-1,5\nz;1\n",
    ],
)
def test_noise_from_a_file(tmp_path, errors):
    (tmp_path / "errors.csv").write_text(errors, encoding="utf-16")
    text = STUDY.replace("tau = 1", 'noise = "errors.csv"')
    channel = load(tmp_path, text).channels[0]
    assert (channel.taus.top, channel.sigma.size) == (Fraction("1.5"), Fraction("1.08012"))


def test_too_few_samples_are_said_to_be(tmp_path):
    (tmp_path / "errors.csv").write_text("0.5\n-0.5\n" * 50)
    study = {"maximize": "range", "limits": {"failure": {"max": 1e-6}}}
    study["channel"] = [{"modulus": {"max": 30}, "noise": "errors.csv"}] * 2
    with pytest.warns(crtopt.CrtoptWarning, match="100 samples are too few"):
        result = crtopt.optimize(crtopt.Study.from_dict(study, tmp_path), out=tmp_path / "run")
    (tmp_path / "errors.csv").unlink()
    assert crtopt.load_run(tmp_path / "run").study == result.study


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maximize", "maximise", "unknown key 'maximise'. Did you mean 'maximize'"),
        ('"range"', '"rnage"', "maximize: unknown objective 'rnage'. Did you mean 'range'"),
        ('"range"', '"range"\nminimize = "range"', "already a goal"),
        ('"range"', '"failure"', "channel 1: needs 'sigma'"),
        ('"range"', '"region"', "Add length"),
        ('"range"', '"range"\nwrap = "yes"', "wrap: must be true or false"),
        ('"range"', '"range"\n[limits]\nbits = { min = 9, max = 3 }', "min must not exceed max"),
        ('"range"', '"range"\n[search]\nsampler = "tpee"', "Did you mean 'tpe'"),
        ('"range"', '"range"\n[objective.range]\nx = 1', "objective, range"),
        ('"range"', '"range"\nplugin = "evil.py"', "unknown key 'plugin'"),
        ("max = 20", "min = 30, max = 20", "channel 1, modulus: min must not exceed max"),
        ("max = 20", "mx = 20", "Did you mean 'max'"),
        ("tau = 1", "tau = -1", "channel 1, tau: must be 0 or more"),
        ("tau = 1", "tau = nan", "must be a finite number"),
        ("tau = 1", "tau = true", "must be a finite number"),
        ("tau = 1", "tau = [1, 2]", "must be one value"),
        ("tau = 1", "tau = 0,5", "decimals with a point"),
        ("tau = 1", "tau = 1/3", "in quotes"),
        ("tau = 1", "", "channel 1: needs 'tau'"),
        ("tau = 1", "tau = 1\nfrequency = 3", "contradict"),
        ("maximize", "My study\nmaximize", "Start a title"),
    ],
)
def test_study_errors_name_place_and_rule(tmp_path, old, new, message):
    with pytest.raises(crtopt.InputError, match=message):
        crtopt.optimize(load(tmp_path, STUDY.replace(old, new)))
