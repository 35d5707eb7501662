"""Catalogues as people save them, and the keys that go with them."""

from fractions import Fraction

import pytest

import crtopt
from crtopt._study.catalogue import MOST_PARTS

CLEAN = "name,modulus,tau,price,mass\n16T,16,0.08,1200,3.5\n17T,17.5,2%,0.6,light\n"


def parts_in(tmp_path, data, **keys):
    (tmp_path / "gears.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    channel = {"parts": {"gear": "gears.csv"}, **keys}
    study = crtopt.Study.from_dict({"maximize": "range", "channel": [channel]}, tmp_path)
    return sorted((dict(build.parts[0][1]) for build in study.builds), key=lambda own: own["name"])


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", ", ").replace("name, modulus", " Name , MODULUS "),
        "Gears, by name, in stock\n\n# from the shop\n" + CLEAN.replace("\n", "\n\n") + ",,,,\n",
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace(",", "  "),
        "| name | modulus | tau | price | mass |\n|---|---|---|---|---|\n"
        "| 16T | 16 | 0.08 | 1200 | 3.5 |\n| 17T | 17.5 | 2% | 0.6 | light |\n",
    ],
)
def test_a_catalogue_reads_alike_however_it_is_saved(data, tmp_path):
    assert parts_in(tmp_path, data) == [
        {"name": "16T", "modulus": 16, "tau": Fraction("0.08"), "price": 1200, "mass": 3.5},
        {"name": "17T", "modulus": 17.5, "tau": "2%", "price": Fraction("0.6"), "mass": "light"},
    ]


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (CLEAN.replace("0.08", "small"), {}, "gears.csv, row 2, column tau: must be a finite"),
        (CLEAN.replace("0.6", "-1"), {}, "gears.csv, row 3, column price: must be 0 or more"),
        (CLEAN.replace("17T", "16T"), {}, "row 3, column name: '16T' is already the name of row 2"),
        (CLEAN.replace("17T", ""), {}, "gears.csv, row 3, column name: is missing"),
        (CLEAN.replace("17.5", ""), {}, "gears.csv, row 3, column modulus: is missing"),
        (CLEAN.replace("2%", ""), {}, "gears.csv, row 3, column tau: is missing"),
        (CLEAN.replace("modulus", "teeth"), {}, "gears.csv, row 2, column modulus: is missing"),
        (CLEAN, {"modulus": 5}, "gears.csv, row 2, column modulus: gives .* a second modulus"),
        (CLEAN.replace("mass", "count"), {}, "row 2, column count: gives the modulus a second way"),
        (CLEAN.replace("mass", "Price"), {}, "gears.csv, row 1: has the column price twice"),
        (CLEAN.replace("17.5", "17,5"), {}, "row 3: has 6 cells, but the header has 5"),
        (CLEAN.replace("name", "part"), {}, "needs a header with a column called name"),
        ("name;modulus;tau\na;1,200;0\n", {}, "row 2, column modulus: '1,200' may have a decimal"),
        ("name;modulus;tau\na;1,5;0.1\n", {}, "Use one decimal mark"),
        ("name,modulus\n", {}, "needs at least one part"),
        (CLEAN, {"drift": "20 ppm"}, "drift: needs a length"),
        (CLEAN, {"copies": {"min": 3, "max": 2}}, "copies, min: must be a whole number"),
        (CLEAN, {"effort": [0, 1]}, "effort: must be above 0"),
    ],
)
def test_a_mistake_is_named_with_its_place(data, keys, message, tmp_path):
    with pytest.raises(crtopt.InputError, match=message):
        parts_in(tmp_path, data, **keys)


@pytest.mark.parametrize(("column", "key"), [("sigam", "sigma"), ("drift (ppm)", "drift")])
def test_a_column_that_is_nearly_a_key_gets_a_warning(column, key, tmp_path):
    with pytest.warns(crtopt.CrtoptWarning, match=f"If you meant '{key}'") as heard:
        parts_in(tmp_path, CLEAN.replace("mass", column))
    assert len(heard) == 1


def test_the_limits_on_rows_and_on_builds(tmp_path):
    rows = [f"p{n},{n + 2},1\n" for n in range(MOST_PARTS + 1)]
    assert len(parts_in(tmp_path, "name,modulus,tau\n" + "".join(rows[:10_000]))) == 10_000
    with pytest.raises(crtopt.OutOfReachError, match="at most 20,000 parts, got 20,001"):
        parts_in(tmp_path, "name,modulus,tau\n" + "".join(rows))
    with pytest.raises(crtopt.OutOfReachError, match="at most 100,000 choices"):
        parts_in(tmp_path, CLEAN, effort={"max": 10**9})


def test_errors_add_up_over_the_parts_and_the_drift():
    parts = {
        "gear": [{"name": "g", "modulus": 100, "tau": "1%", "sigma": 3, "price": 2}],
        "chip": [{"name": "c", "tau": 0.5, "sigma": "4%", "drift": "1%", "price": 0.5}],
    }
    channel = {"parts": parts, "tau": 2, "drift": "0.5%", "effort": 25, "price": 1}
    keys = {"minimize": "price_sum", "length": 40, "start": 10, "wrap": True}
    design = crtopt.evaluate(keys | {"channel": [channel]}, [100]).design
    drift = Fraction("0.75") / Fraction("0.985")
    assert design.tau == (Fraction("3.5") + drift,) and design.drift_tau == (drift,)
    assert design.sigma == (1,)  # from 5/√25 and 0.75
    assert design.values["price_sum"] == 3.5


def test_a_noise_factor_is_the_same_as_stating_more_noise():
    def study(tau, sigma, most, **keys):
        channels = [
            {"modulus": {"max": 30}, "tau": tau, "sigma": [[2, sigma], [30, "1%"]]},
            {"modulus": 7, "tau": {"max": most, "step": 0.5}, "sigma": sigma, "drift": "1%"},
        ]
        return {"minimize": "failure", "length": 50, "channel": channels, **keys}

    doubled = study("2% + 1", 0.6, 3)
    doubled["channel"][0]["sigma"][1][1] = "2%"
    scaled = study("1% + 0.5", 0.3, 1.5, noise_factor=2)
    assert crtopt.Study.from_dict(scaled) == crtopt.Study.from_dict(doubled)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("0.6", ""), "gears.csv, row 3, column price: is blank, so '17T' adds no"),
        (CLEAN.replace("mass", "effort"), "If you meant the study's 'effort', give it in the"),
    ],
)
def test_a_cell_that_would_count_for_nothing_gets_a_warning(data, message, tmp_path):
    with pytest.warns(crtopt.CrtoptWarning, match=message):
        parts_in(tmp_path, data)


def test_a_list_of_copies_is_shown_its_right_form(tmp_path):
    with pytest.raises(crtopt.InputError, match=r"copies = \{ min = 2, max = 4 \}"):
        parts_in(tmp_path, CLEAN, copies=[2, 4])
