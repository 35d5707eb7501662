"""Every layout of an image gives the numbers that were written, or a refusal with its cause."""

import io
import itertools
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

import crtopt
from crtopt._files.arrays import read_array
from support import cli

HEIGHT, WIDTH = 21, 37  # neither fills its last strip, tile or byte
NONE, LZW, DEFLATE, PACKBITS = 1, 5, 8, 32773


def numbers(kind, *samples, bits=None):
    draw, shape = np.random.default_rng(0), (HEIGHT, WIDTH, *samples)
    if np.dtype(kind).kind == "f":
        return draw.normal(0, 100, shape).astype(kind)
    least, most = (0, 2**bits - 1) if bits else (np.iinfo(kind).min, np.iinfo(kind).max)
    return draw.integers(least, most, shape, kind, endpoint=True)


def packed(rows, bits):
    """Each row as bytes, the highest bit first."""
    digits = rows.reshape(len(rows), -1, 1).astype(int) >> np.arange(bits)[::-1] & 1
    return np.packbits(digits.reshape(len(rows), -1), axis=1)


def compressed(data, compression):
    if compression == LZW:  # single bytes, with the table cleared before its codes grow longer
        parts = ([256, *data[at : at + 200]] for at in range(0, len(data), 200))
        return packed(np.array([[*itertools.chain(*parts), 257]]), 9).tobytes()
    if compression == PACKBITS:
        return b"".join(bytes([0, byte]) for byte in data)
    return zlib.compress(data) if compression == DEFLATE else data


def stored(block, order, predictor, bits):
    """The bytes of a strip or a tile, by the TIFF specification."""
    size = block.itemsize
    if bits != 8 * size:
        return packed(block, bits).tobytes()
    if predictor == 3:
        planes = block.astype(f">f{size}").reshape(len(block), -1, 1).view("u1").swapaxes(1, 2)
        lines = planes.reshape(len(block), -1, block.shape[2])
        return np.diff(lines, axis=1, prepend=np.uint8(0)).tobytes()
    words = np.ascontiguousarray(block).view(f"u{size}")
    if predictor == 2:
        words = np.diff(words, axis=1, prepend=words.dtype.type(0))
    return words.astype(f"{order}u{size}").tobytes()


def write_tiff(
    path, pages, compression=LZW, order="<", predictor=1, bits=None, tiled=False, **more
):
    """A writer of our own, so that no library's mistake can cancel out against itself."""
    file = bytearray(b"II*\0" if order == "<" else b"MM\0*") + bytes(4)
    link = 4
    for page in pages:
        page = page.reshape(HEIGHT, WIDTH, -1)
        samples, depth = page.shape[2], bits or 8 * page.itemsize
        planes = np.split(page, samples, axis=2) if more.get("planar") else [page]
        if tiled:
            planes = [np.pad(plane, [(0, 11), (0, 11), (0, 0)]) for plane in planes]
            corners = list(itertools.product((0, 16), (0, 16, 32)))
            blocks = [plane[y : y + 16, x : x + 16] for plane in planes for y, x in corners]
        else:
            blocks = [plane[y : y + 8] for plane in planes for y in range(0, HEIGHT, 8)]
        offsets, sizes = [], []
        for block in blocks:
            data = compressed(stored(block, order, predictor, depth), compression)
            if more.get("fill") == 2:
                data = np.packbits(np.unpackbits(np.frombuffer(data, "u1")), bitorder="little")
            offsets.append(len(file))
            sizes.append(len(data))
            file += bytes(data) + bytes(len(data) % 2)
        tags = {256: [WIDTH], 257: [HEIGHT], 258: [depth] * samples, 259: [compression]}
        tags |= {262: [more.get("photometric", 2 if samples == 3 else 1)], 277: [samples]}
        tags |= {266: [more.get("fill", 1)], 274: [more.get("orientation", 1)], 317: [predictor]}
        tags |= {284: [2 if more.get("planar") else 1]}
        tags |= {339: ["uif".index(page.dtype.kind) + 1] * samples}
        if tiled:
            tags |= {322: [16], 323: [16], 324: offsets, 325: sizes}
        else:
            tags |= {278: [8], 273: offsets, 279: sizes}
        entries = b""
        for code, values in sorted(tags.items()):
            kind, letter = (4, "I") if code in (273, 279, 324, 325) else (3, "H")
            data = struct.pack(f"{order}{len(values)}{letter}", *values)
            if len(data) > 4:
                file += data
                data = struct.pack(f"{order}I", len(file) - len(data))
            entries += struct.pack(f"{order}HHI4s", code, kind, len(values), data)
        struct.pack_into(f"{order}I", file, link, len(file))
        file += struct.pack(f"{order}H", len(tags)) + entries + bytes(4)
        link = len(file) - 4
    path.write_bytes(file)
    return path


def assert_same(found, written):
    assert found.shape == written.shape and (found == written).all()


@pytest.mark.parametrize("compression", [NONE, LZW, DEFLATE, PACKBITS])
@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "f2", "f4", "f8"])
def test_every_tiff_layout_gives_the_stored_numbers(tmp_path, kind, compression):
    predictors = (1, 3 if "f" in kind else 2) if compression in (LZW, DEFLATE) else (1,)
    for order, predictor, tiled in itertools.product("<>", predictors, (False, True)):
        layout = (compression, order, predictor, None, tiled)
        grey, colour = numbers(kind), numbers(kind, 3)
        planes = np.moveaxis(colour, -1, 0)
        path = tmp_path / "a.tif"
        assert_same(read_array(write_tiff(path, [grey], *layout)), grey)
        assert_same(read_array(write_tiff(path, [colour], *layout)), colour)
        assert_same(read_array(write_tiff(path, [colour], *layout, planar=True)), planes)
        assert_same(read_array(write_tiff(path, planes, *layout)), planes)


@pytest.mark.parametrize("compression", [NONE, LZW, DEFLATE])
@pytest.mark.parametrize("bits", [1, 2, 4, 8, 10, 12, 14, 16])
def test_no_tag_turns_inverts_or_stretches_a_tiff(tmp_path, bits, compression):
    frame = numbers("u2" if bits > 8 else "u1", bits=bits)
    tags = [{"orientation": turn} for turn in range(1, 9)]
    for more in (*tags, {"photometric": 0}, {"fill": 2}, {"order": ">"}, {"tiled": True}):
        path = write_tiff(tmp_path / "a.tif", [frame], compression, bits=bits, **more)
        assert_same(read_array(path), frame)


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "tiff_ccitt", "group3", "group4"])
def test_tiffs_from_libtiff(tmp_path, compression):
    frames = [numbers("u1") > 99]
    if compression in ("tiff_lzw", "packbits"):
        frames += [numbers("u1"), numbers("u2"), numbers("f4"), numbers("u1", 3)]
    for frame in frames:
        tags = {292: 1} if compression == "group3" else {}
        if compression == "tiff_lzw" and frame.dtype != bool:
            tags = {317: 3 if frame.dtype.kind == "f" else 2}
        Image.fromarray(frame).save(tmp_path / "a.tif", compression=compression, tiffinfo=tags)
        assert_same(read_array(tmp_path / "a.tif"), frame)


def write_png(path, rows, bits, colour, width=WIDTH, palette=None):
    def chunk(name, data):
        return struct.pack(">I", len(data)) + name + data + zlib.crc32(name + data).to_bytes(4)

    header = struct.pack(">IIBBBBB", width, len(rows), bits, colour, 0, 0, 0)
    data = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows), 1)
    chunks = [chunk(b"IHDR", header), chunk(b"IDAT", data), chunk(b"IEND", b"")]
    if palette is not None:
        chunks.insert(1, chunk(b"PLTE", palette.astype("u1").tobytes()))
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    return path


def write_bmp(path, frame, bits, palette=()):
    rows = packed(frame[::-1], min(bits, 8))
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % 4)])
    colours = b"".join(bytes([*map(int, colour[::-1]), 0]) for colour in palette)
    header = struct.pack("<IiiHHIIiiII", 40, WIDTH, HEIGHT, 1, bits, 0, 0, 0, 0, len(palette), 0)
    start = 54 + len(colours)
    front = struct.pack("<2sIII", b"BM", start + rows.size, 0, start)
    path.write_bytes(front + header + colours + rows.tobytes())
    return path


def greys(levels):
    return np.repeat(np.array(levels)[:, None], 3, axis=1)


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_a_grey_png_is_not_stretched(tmp_path, bits):
    frame = numbers("u2", bits=bits)
    assert_same(read_array(write_png(tmp_path / "a.png", packed(frame, bits), bits, 0)), frame)


@pytest.mark.parametrize("bits", [1, 4, 8])
def test_false_colours_leave_the_numbers(tmp_path, bits):
    frame = numbers("u1", bits=bits)
    palette = np.random.default_rng(1).integers(0, 256, (2**bits, 3))
    png = write_png(tmp_path / "a.png", packed(frame, bits), bits, 3, palette=palette)
    assert_same(read_array(png), frame)
    assert_same(read_array(write_bmp(tmp_path / "a.bmp", frame, bits, palette)), frame)


def test_colour_and_opacity_in_png_and_bmp(tmp_path):
    frame = numbers("u1", 4)
    grey, colour, png, bmp = frame[..., 0], frame[..., :3], tmp_path / "a.png", tmp_path / "a.bmp"
    assert_same(read_array(write_png(png, colour, 8, 2)), colour)
    assert_same(read_array(write_png(png, frame, 8, 6)), colour)
    assert_same(read_array(write_png(png, frame[..., :2], 8, 4)), grey)
    assert_same(read_array(write_png(png, grey, 8, 3, palette=greys(range(256)))), grey)
    assert_same(read_array(write_bmp(bmp, grey, 8, greys(range(256)))), grey)
    assert_same(read_array(write_bmp(bmp, colour[..., ::-1], 24)), colour)
    assert_same(read_array(write_bmp(bmp, frame[..., [2, 1, 0, 3]], 32)), colour)


@pytest.mark.parametrize("largest", [1, 100, 255, 256, 1023, 4095, 65535])
@pytest.mark.parametrize("kind", [2, 3, 5, 6])
def test_a_pgm_is_not_stretched(tmp_path, kind, largest):
    frame = (numbers("u4", 3) if kind in (3, 6) else numbers("u4")) % (largest + 1)
    frame.flat[0] = min(largest, ord("\n"))  # which is no part of the header
    data = frame.astype(">u2" if largest > 255 else "u1").tobytes()
    if kind < 5:
        data = " ".join(map(str, frame.flat)).encode()
    header = f"P{kind}\n# camera 2\n{WIDTH} {HEIGHT}\n{largest}\n".encode()
    (tmp_path / "a.pgm").write_bytes(header + data + b"\n")
    assert_same(read_array(tmp_path / "a.pgm"), frame)


def test_a_layout_that_would_change_the_numbers_is_refused(tmp_path):
    frame = numbers("u1", bits=4)
    image = Image.fromarray(frame)
    image.save(tmp_path / "jpeg.tif", compression="jpeg")
    image.save(tmp_path / "jpeg.png", "JPEG")
    image.save(tmp_path / "gif.png", "GIF")
    image.save(tmp_path / "film.png", save_all=True, append_images=[image.rotate(180)])
    write_png(tmp_path / "deep.png", numbers("u2", 3), 16, 2)
    write_png(tmp_path / "ramp.png", packed(frame, 4), 4, 3, palette=greys(range(0, 256, 17)))
    write_bmp(tmp_path / "inverted.bmp", frame, 8, greys(range(255, -1, -1)))
    write_bmp(tmp_path / "short.bmp", frame, 4, greys(range(16)))
    write_bmp(tmp_path / "555.bmp", numbers("u1", 2), 16)
    (tmp_path / "two.pgm").write_bytes(b"P5 2 1 255\nab" * 2)
    (tmp_path / "high.pgm").write_bytes(b"P5 2 1 15\nab")
    whole = io.BytesIO()
    tifffile.imwrite(whole, numbers("u2"))
    (tmp_path / "cut.tif").write_bytes(whole.getvalue()[:-99])
    causes = {
        "jpeg.tif": "JPEG, which can change pixels",
        "jpeg.png": "is a JPEG",
        "gif.png": "is a GIF",
        "film.png": "animation of 2",
        "deep.png": "16-bit colour",
        "ramp.png": "greys differ",
        "inverted.bmp": "greys differ",
        "short.bmp": "short grey palette",
        "555.bmp": "5 or 6 bits",
        "two.pgm": "should hold 2 numbers",
        "high.pgm": "from 0 to 15",
        "cut.tif": "readable image",
    }
    for name, cause in causes.items():
        with pytest.raises(crtopt.InputError, match=cause):
            read_array(tmp_path / name)


def test_only_our_own_limit_on_the_size_counts(tmp_path):
    limit = Image.MAX_IMAGE_PIXELS
    row = np.zeros(14_000 // 8, np.uint8)
    frame = read_array(write_png(tmp_path / "a.png", [row] * 14_000, 1, 0, 14_000))
    assert frame.shape == (14_000, 14_000) and limit == Image.MAX_IMAGE_PIXELS
    with pytest.raises(crtopt.OutOfReachError, match="at most 268,435,456 numbers"):
        read_array(write_png(tmp_path / "a.png", [row] * 20_000, 1, 0, 14_000))


def test_images_mean_what_they_show(tmp_path):
    frame = (np.arange(48, dtype=np.uint16) * 1300).reshape(6, 8)
    Image.fromarray(frame).save(tmp_path / "a.png")
    Image.fromarray(frame).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    with tifffile.TiffWriter(tmp_path / "thumbnail.tif") as file:
        file.write(frame[::2, ::2].astype(np.uint8), subfiletype=1, metadata=None)
        file.write(frame, metadata=None)
    np.savez(tmp_path / "a.npz", frame)
    for name in ("a.png", "lzw.tif", "thumbnail.tif", "a.npz"):
        assert (read_array(tmp_path / name) == frame).all()
    is_lit = frame > 20_000
    indexed = Image.fromarray((~is_lit).astype(np.uint8))
    indexed.putpalette([255, 255, 255, 0, 0, 0])
    indexed.save(tmp_path / "indexed.png")
    Image.fromarray(is_lit.astype(np.uint8) * 255).convert("RGB").save(tmp_path / "colour.bmp")
    tifffile.imwrite(tmp_path / "inverted.tif", ~is_lit, photometric="miniswhite")
    for name in ("indexed.png", "colour.bmp", "inverted.tif"):
        assert ((read_array(tmp_path / name, as_displayed=True) > 0) == is_lit).all()
    cli("decode -m 65536 -t 0 a.png --mask indexed.png -o out.npz", cwd=tmp_path)
    assert (read_array(tmp_path / "out.npz", "ok") == is_lit).all()


@pytest.mark.parametrize(("name", "words"), [("a.mat", "loadmat"), ("a.h5", "h5py")])
def test_other_formats_get_the_line_that_converts_them(tmp_path, name, words):
    (tmp_path / name).write_bytes(b"\x89HDF")
    assert words in cli("decode -m 6,10 -t 0 -o out.npy", name, cwd=tmp_path, status=2).stderr


def test_an_ome_file_that_lacks_a_plane_is_refused(tmp_path):
    path = tmp_path / "cut.ome.tif"
    tifffile.imwrite(
        path, np.ones((3, 8, 8), np.uint16), photometric="minisblack", metadata={"axes": "CYX"}
    )
    header = tifffile.tiffcomment(path)
    tifffile.imwrite(path, np.ones((2, 8, 8), np.uint16), description=header, metadata=None)
    assert "lacks 1 of the 3 planes" in cli("decode", path, "-m 7,9,11 -t 0", status=2).stderr
