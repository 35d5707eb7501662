"""Catalogues as vendors and spreadsheets save them."""

import csv
import io
import tomllib
import zipfile
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest

import crtopt
from crtopt._study.catalogue import MOST_PARTS
from support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")

GEARS = "name,modulus,tau,price,note\n14T,14,0.08,0.6,a\n15T,15,0.08,0.7,b\n16T,16,0.08,0.5,c\n"
CRYSTALS = {
    "name": "Order Code",
    "frequency": "Nominal Frequency",
    "unit": "MHz",
    "drift": "Frequency Stability",
    "price": "Unit Price (EUR)",
    "where": {"Mounting": "through hole", "In Stock": {"min": 100}},
}


def keys(catalogue, **channel):
    channel = {"copies": 2, "parts": {"part": catalogue}, **channel}
    return {
        "minimize": "price_sum",
        "length": 20,
        "wrap": True,
        "distinct": True,
        "constant": 150,
        "channel": [channel],
    }


@pytest.fixture
def read(tmp_path):
    def read(text, key="modulus", **table):
        (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        channel = {"tau": 0} | (
            {}
            if key in ("modulus", "frequency") or b"modulus" in (tmp_path / "t.csv").read_bytes()
            else {"modulus": 7}
        )
        study = crtopt.Study.from_dict(keys({"file": "t.csv", **table}, **channel), tmp_path)
        return {part.name: part[key] for build in study.builds for _, part in build.parts}

    return read


def workbook(rows, percent=()):
    book = openpyxl.Workbook()
    book.active.append(["Prices of this quarter"])
    book.active.append([])
    for row in rows:
        book.active.append(row)
    for cell in percent:
        book.active[cell].number_format = "0.0%"
    book.create_sheet("notes").append(["All prices are net."])
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize("form", ["text", "workbook", "frame"])
def test_the_cheapest_crystals_in_stock_come_from_an_unedited_export(form, tmp_path):
    file = DATA / "crystals.csv"
    if form == "workbook":
        rows = list(csv.reader(file.read_text("utf-8").splitlines()))
        (file := tmp_path / "export.xlsx").write_bytes(workbook(rows))
    study = keys({"file": pd.read_csv(file) if form == "frame" else file, **CRYSTALS}, tau="1%")
    with pytest.warns(crtopt.CrtoptWarning, match="left out 2 rows .* Q-0380 .*'Call'.* Q-0440"):
        result = crtopt.optimize(study, out=tmp_path / "run")
    best = result.designs[0]
    assert sorted(parts["part"] for parts in best.parts) == ["Q-0295", "Q-0327"]
    assert result.proved and best.values["price_sum"] == Fraction(1, 2)
    assert "Read 4 parts from 8 rows" in result.assumptions[0]
    assert "drift from 'Frequency Stability'" in result.assumptions[0]
    assert crtopt.Study.load(tmp_path / "run" / "study.toml") == result.study
    assert crtopt.optimize(study, out=tmp_path / "run").designs == result.designs


@pytest.mark.parametrize(
    ("key", "cells", "table", "values"),
    [
        ("frequency", ["32MHz", "455kHz", "1.5 GHZ"], {"unit": "MHz"}, [32, "0.455", 1500]),
        ("frequency", ["32MHz", "33.8688 mhz"], {}, [32, "33.8688"]),
        ("modulus", ["632.8 nm", "1.55 µm"], {"unit": "nm"}, ["632.8", 1550]),
        ("price", ["$0.60", "US$ 1,250.55"], {}, ["0.6", "1250.55"]),
        (
            "price",
            ["0,60 €", "1 250,55", "1.250 €", "1\xa0300"],
            {},
            ["0.6", "1250.55", 1250, 1300],
        ),
    ],
)
def test_cells_are_read_with_their_units(key, cells, table, values, read):
    text = f"name;{key}\n" + "".join(f"p{n};{cell}\n" for n, cell in enumerate(cells))
    assert read(text, key, **table) == {f"p{n}": Fraction(own) for n, own in enumerate(values)}


@pytest.mark.parametrize(
    ("title", "cell", "key", "value"),
    [
        ("tau_deg", "5.4deg", "tau", "5.4deg"),
        ("tau_deg", "5.4", "tau", "5.4deg"),
        ("max tau", "±1.5%", "tau", "1.5%"),
        ("tau %", "1.5", "tau", "1.5%"),
        ("tau", "±30ppm", "tau", "0.003%"),
        ("Drift (ppm)", "±30", "drift", "30ppm"),
    ],
)
def test_a_column_that_can_only_be_an_error_is_taken(title, cell, key, value, read):
    assert read(f"name,{title}\nchip,{cell}\n", key) == {"chip": value}


def test_a_workbook_shows_its_percentages(read):
    data = workbook([["Name", "Modulus", "Tau"], ["a", 14, 0.015], ["b", 15.125, 0.015]], ["C4"])
    assert read(data) == {"a": 14, "b": Fraction("15.125")}
    data = workbook([["Name", "Tau"], ["a", 0.015], ["b", 0.015]], ["B4"])
    assert read(data, "tau") == {"a": "1.5%", "b": Fraction("0.015")}


def test_an_ods_file_shows_its_percentages(read):
    def row(*cells):
        tags = "".join(f"<table:table-cell {cell}></table:table-cell>" for cell in cells)
        return f"<table:table-row>{tags}</table:table-row>"

    text = 'office:value-type="string" office:string-value="{}"'.format
    rows = row(text("name"), text("tau"))
    rows += row(text("a"), 'office:value-type="percentage" office:value="0.015"')
    rows += row(text("b"), 'office:value-type="float" office:value="0.015"')
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>")
        archive.writestr(
            "content.xml",
            f'<office:body><table:table table:name="s">{rows}</table:table></office:body>',
        )
    assert read(data.getvalue(), "tau") == {"a": "1.5%", "b": Fraction("0.015")}


@pytest.mark.parametrize(
    "last", ["Average,15,0.08,0.1,", "Min,14,0.08,0.5,", "Total (3),45,,1.8,", "As of May"]
)
def test_a_summary_is_no_part(last, read):
    with pytest.warns(crtopt.CrtoptWarning, match="left out 1 row as summaries"):
        assert list(read(GEARS + last)) == ["16T", "14T", "15T"]


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (GEARS.replace(",a\n", ',"\n').replace(",b\n", ',"\n'), {}, "row 2: has a quote"),
        (GEARS.replace(",b\n", ',"steel\n'), {}, "row 3: has a quote"),
        (GEARS.replace(",b\n", ",〃\n"), {"where": {"note": "a"}}, "is a ditto mark"),
        (GEARS, {"where": {"note": "z"}}, "leaves no part of t.csv, where that column has 'a', "),
        (GEARS, {"price": "Prise"}, "Did you mean 'price'"),
        (GEARS.replace("0.6", "$1").replace("0.7", "1 €"), {}, "mixes the currencies USD, EUR"),
        ("name,frequency\na,1MHz\nb,1kHz\n", {}, 'give the catalogue unit = "MHz"'),
        ("name,frequency\na,1mm\n", {"unit": "MHz"}, "'1mm' is not in MHz"),
        ('[\n{"name": "a", "modulus": 3}\n]', {}, "is JSON.*pandas.read_json"),
        (b"PK\x03\x04 and no more", {}, "no xlsx or ods workbook"),
        (workbook([["name", "modulus"], ["a", 3]]), {"sheet": "Nots"}, "Did you mean 'notes'"),
        (GEARS.replace("0.6", "-1").replace(",15,", ",x,"), {}, "(?s)modulus: must.*price: must"),
    ],
    ids=lambda own: own[:20] if isinstance(own, str) else "",
)
def test_a_fault_is_named(text, table, message, read):
    with pytest.raises(crtopt.InputError, match=message):
        read(text, **table)


def test_the_table_that_a_refusal_offers_works(tmp_path):
    (tmp_path / "t.csv").write_bytes((DATA / "crystals.csv").read_bytes())
    with pytest.raises(
        crtopt.InputError, match=r"The columns of t\.csv are: Order Code"
    ) as refusal:
        crtopt.Study.from_dict(keys("t.csv"), tmp_path)
    table = str(refusal.value).partition("check it:")[2]
    start = 'minimize = "price_sum"\nlength = 1\nwrap = true\nconstant = 150\n[[channel]]\ntau = 0'
    (tmp_path / "s.toml").write_text(start + table)
    assert crtopt.optimize(tmp_path / "s.toml").designs[0].parts[0]["part"] == "Q-0240"


@pytest.mark.parametrize("title", ["price_usd", "Unit price"])
def test_a_price_that_no_part_has_is_refused(title, tmp_path):
    (file := tmp_path / "t.csv").write_text(GEARS.replace("price", title))
    with pytest.raises(crtopt.InputError, match=f"The likely column is '{title}'"):
        crtopt.optimize(keys(file))


def test_a_best_design_that_rests_on_a_blank_says_so(tmp_path):
    (file := tmp_path / "t.csv").write_text(GEARS.replace("0.7", ""))
    assert "rests on a blank cell: 15T has no price" in crtopt.optimize(keys(file)).assumptions[0]


def test_columns_that_are_not_used_stop_nothing(read):
    text = 'name,modulus,size,size,text\na,14,"1,5",0.5,"two\nlines"\nb,15,Call,"1,200",\n'
    assert read(text) == {"a": 14, "b": 15}


def test_the_limit_counts_after_where(read):
    text = "name,modulus,pitch\n" + "".join(
        f"p{n},{n + 2},{n % 9000}\n" for n in range(MOST_PARTS + 1)
    )
    assert sorted(read(text, where={"pitch": [1.0, "x"]}).values()) == [3, 9003, 18003]


@pytest.mark.parametrize(("good", "odd"), [("gears", "gears-average"), ("chips", "chips-degrees")])
def test_a_winch_costs_the_same_from_an_odd_file(good, odd):
    folder = DATA / "faults" / "catalogues"
    study = tomllib.loads((folder / "winch.toml").read_text().replace(f"{good}.csv", f"{odd}.csv"))
    best = crtopt.optimize(crtopt.Study.from_dict(study, folder)).designs[0]
    assert best.values["price_sum"] == Fraction("8.2")


@pytest.mark.parametrize("name", ["gears-ditto", "gears-open-quote"])
def test_no_quote_swallows_a_gear(name):
    with pytest.raises(crtopt.InputError, match="does not close in its row"):
        crtopt.Study.from_dict(keys(DATA / "faults" / "catalogues" / f"{name}.csv"))


PRICE_LIST = """Part No.,Teeth,Pitch,Backlash,Unit price
A,14,32 DP,0.003 in,$4.10
B,15,48 DP,0.003 in,$4.20
C,16,48 DP,0.003 in,$4.30
D,17,48 DP,0.003 in,Call
"""


def from_price_list(tmp_path, text=PRICE_LIST, study_unit="teeth", **table):
    (tmp_path / "t.csv").write_text(text)
    catalogue = {"file": str(tmp_path / "t.csv"), **table}
    return crtopt.optimize(keys(catalogue, tau=0.1) | {"unit": study_unit})


def test_a_length_never_counts_as_teeth(tmp_path):
    with pytest.raises(crtopt.InputError) as refusal:
        from_price_list(tmp_path)
    assert 'modulus = "Teeth"' in str(refusal.value) and "tau =" not in str(refusal.value)
    named = {"name": "Part No.", "price": "Unit price", "tau": "Backlash", "unit": "in"}
    with pytest.raises(crtopt.InputError, match="the moduli count teeth"):
        from_price_list(tmp_path, modulus="Teeth", **named)
    renamed = PRICE_LIST.replace("Teeth", "Z")
    with pytest.raises(crtopt.InputError, match="read in in, but the study's unit is teeth"):
        from_price_list(tmp_path, renamed, modulus="Z", **named)
    assert from_price_list(tmp_path, renamed, "in", modulus="Z", **named).proved


def test_the_answer_says_what_was_filtered_and_left_out(tmp_path):
    named = {"name": "Part No.", "modulus": "Teeth", "price": "Unit price"}
    result = from_price_list(tmp_path, where={"Pitch": 48}, **named)
    assert result.designs[0].values["price_sum"] == Fraction("8.5")
    assert "filtered by Pitch. Left out for want of a value: D (" in result.assumptions[0]


@pytest.mark.parametrize(
    "title", ["Backlash (in)", "Backlash [inch]", "Backlash mm", 'Backlash (")', "Backlash in."]
)
def test_a_length_in_the_title_never_counts_as_teeth(title, tmp_path):
    text = PRICE_LIST.replace("Backlash", title).replace("0.003 in", "0.003")
    with pytest.raises(crtopt.InputError) as refusal:
        from_price_list(tmp_path, text)
    assert "tau =" not in str(refusal.value)
    named = {"name": "Part No.", "modulus": "Teeth", "price": "Unit price", "tau": title}
    with pytest.raises(crtopt.InputError, match="the moduli count teeth"):
        from_price_list(tmp_path, text, **named)
    named["modulus"] = "Z"
    with pytest.raises(crtopt.InputError, match="must be a finite number in the moduli's unit"):
        from_price_list(tmp_path, text.replace("Teeth", "Z"), **named)
