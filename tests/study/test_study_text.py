"""Study files and their noise files, as people save them."""

from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._files.stream import Wanted, open_readings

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
