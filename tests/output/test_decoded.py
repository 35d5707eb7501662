"""The answers for frames, as arrays, as text and as maps."""

import csv
import io

import numpy as np
import pytest
import tifffile

from crtopt._files import frames as frames_module
from support import cli, is_drawn

SMALL = "decode -m 6,10 -t 0"


def table(*arguments, **options):
    return list(csv.DictReader(io.StringIO(cli(*arguments, **options).stdout)))


@pytest.fixture
def frames(tmp_path):
    values = np.arange(20.0).reshape(4, 5)
    stack = np.stack([values % 6, values % 10])
    for name, array in {
        "first": stack,
        "last": np.moveaxis(stack, 0, -1),
        "a": stack[0],
        "lit": values > 4,
        "both": stack[:, :, :2],
    }.items():
        np.save(tmp_path / f"{name}.npy", array)
    tifffile.imwrite(tmp_path / "b.tif", stack[1].astype(np.float32))
    tifffile.imwrite(tmp_path / "stack.tiff", stack.astype(np.uint16))
    return values


@pytest.mark.parametrize("files", ["first.npy", "last.npy", "a.npy b.tif", "stack.tiff"])
def test_frames_in_any_layout(tmp_path, frames, files):
    cli(SMALL, files, "-o out.npy", cwd=tmp_path)
    assert (np.load(tmp_path / "out.npy") == frames).all()


def test_unlit_pixels_and_chosen_arrays(tmp_path, frames):
    cli(SMALL, "first.npy --mask lit.npy -o out.npz --arrays ok --plot maps.png", cwd=tmp_path)
    assert {name: array.sum() for name, array in np.load(tmp_path / "out.npz").items()} == {
        "ok": 15
    }
    assert is_drawn(tmp_path / "maps.png")
    cli(
        SMALL,
        "first.npy --amplitude b.tif --min-amplitude 2 -o out.tif --arrays value,status",
        cwd=tmp_path,
    )
    assert (tifffile.imread(tmp_path / "out_status.tif") == 3 * (frames % 10 < 2)).all()
    assert np.isnan(tifffile.imread(tmp_path / "out_value.tif")).sum() == 4
    assert "--channel-axis" in cli(SMALL, "both.npy", cwd=tmp_path, status=2).stderr
    assert len(table(SMALL, "both.npy --channel-axis first", cwd=tmp_path)) == 8


@pytest.mark.parametrize("model", ["-t 0.3 --wrong 1", "--nearest --sigma 0.1"])
def test_text_is_the_same_from_chunks_and_from_the_whole_frame(tmp_path, model, monkeypatch):
    monkeypatch.setattr(frames_module, "CHUNK_ROWS", 8)  # with fewer, floats round another way
    stack = np.random.default_rng(0).uniform(0, 900, (4, 6, 1)) % [51, 53, 60, 63, 67]
    stack[1, 2, 3] = 0
    np.save(tmp_path / "a.npy", stack)
    command = f"decode a.npy -m 51,53,60,63,67 --wrap -D 900 {model}"
    cli(command, "--plot maps.svg -o whole.csv", cwd=tmp_path)
    assert (tmp_path / "whole.csv").read_text() == cli(command, cwd=tmp_path).stdout
