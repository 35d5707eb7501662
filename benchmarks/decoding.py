"""The decoders."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import crtopt
import scene
from measure import command, in_turns, main, timed

MODULI, TAU = np.array([65, 120, 162]), np.array([1, 2, 1])
MILLION = 10**6


def _readings(factor: int, count: int) -> NDArray[np.int64]:
    generator, moduli, tau = np.random.default_rng(0), factor * MODULI, factor * TAU
    values = generator.integers(0, int(crtopt.dynamic_range(moduli, tau)), (count, 1))
    errors = generator.integers(-tau, tau, (count, 3), endpoint=True)
    return np.asarray(np.clip(values % moduli + errors, 0, moduli - 1))


def _real_readings(count: int) -> NDArray[np.float64]:
    generator = np.random.default_rng(0)
    values = generator.uniform(0, int(crtopt.dynamic_range(MODULI, TAU, wrap=True)), (count, 1))
    return np.asarray((values + generator.uniform(-TAU, TAU, (count, 3))) % MODULI)


def _frame_seconds(factor: int, real: bool = False) -> Callable[[], float]:
    decoder = crtopt.Decoder(factor * MODULI, factor * TAU, wrap=real)
    frame = (_real_readings(MILLION) if real else _readings(factor, MILLION)).reshape(1000, 1000, 3)
    assert decoder.decode(frame).ok.all()
    return lambda: timed(lambda: decoder.decode(frame))


def frames() -> None:
    """A 1000 × 1000 frame under (65, 120, 162) with τ = (1, 2, 1)."""
    reference, rows = crtopt.ReferenceDecoder(MODULI, TAU), _readings(1, 10_000).tolist()
    slow, fast, scaled, real = in_turns(
        lambda: timed(lambda: [reference.decode(row) for row in rows]) * MILLION / len(rows),
        _frame_seconds(1),
        _frame_seconds(1000),
        _frame_seconds(1, real=True),
    )
    print(
        f"Algorithm 1 {slow:.1f} µs a reading, compiled frame {fast:.3f} s, ratio {slow / fast:.0f}"
    )
    print(f"moduli, τ and range 1000-fold: {scaled:.3f} s, ratio {scaled / fast:.2f}")
    print(f"real readings that wrap: {real:.3f} s")


def nearest() -> None:
    """A megapixel of fringes with 70, 64 and 59 periods and σ = 1%, by both decoders."""
    moduli = [Fraction(1920, count) for count in (70, 64, 59)]
    generator, periods = np.random.default_rng(0), np.array(moduli, dtype=float)
    values = generator.uniform(0, 1920, (1000, 1000, 1))
    frame = (values + generator.normal(0, 0.01, (1000, 1000, 3)) * periods) % periods
    decoders = (
        crtopt.Decoder(moduli, "2.9%", circular=True),
        crtopt.NearestDecoder(moduli, "1%", circular=True),
    )
    bounded, likeliest = in_turns(
        *(partial(timed, partial(decoder.decode, frame)) for decoder in decoders)
    )
    print(f"bounded {bounded:.3f} s, nearest {likeliest:.3f} s, ratio {likeliest / bounded:.2f}")


def known() -> None:
    """A megapixel scene with noise factors and with neighbours, over the plain nearest decoder."""
    scan, decoder = scene.scan(1000), scene.decoder()
    # The plain decoder has one σ, which must hold for the noisiest pixels.
    plain = scene.decoder(scene.LEAST_SIGMA * max(scene.FACTORS))
    works = (
        partial(plain.decode, scan.turns),
        partial(decoder.decode, scan.turns),
        partial(decoder.decode, scan.turns, noise=scan.noise),
        partial(decoder.decode, scan.turns, noise=scan.noise, neighbours=True),
    )
    noisy, quiet, weighed, voted = in_turns(*(partial(timed, work) for work in works))
    for name, seconds in (("noise factors", weighed), ("neighbours too", voted)):
        print(f"{name}: {seconds:.3f} s, ratio {seconds / noisy:.2f} to the largest σ,", end=" ")
        print(f"{seconds / quiet:.2f} to the least")
    with tempfile.TemporaryDirectory() as folder:
        turns, noise, out = (Path(folder, f"{name}.npy") for name in ("turns", "noise", "out"))
        np.save(turns, scan.turns)
        np.save(noise, scan.noise)
        design = "--count 70,64,59 --constant 1920 --circular --unit turn --nearest --sigma 0.3%"
        run = command("decode", turns, *design.split(), "--noise", noise, "--neighbours", "-o", out)
        print(f"the whole command with both: {run.seconds:.1f} s, {run.megabytes:.0f} MB")


def odd_readings() -> None:
    """A megapixel of each odd kind of reading in radians, over one of ordinary readings."""
    periods = [Fraction(1824, count) for count in (16, 1)]
    values = np.random.default_rng(0).uniform(0, math.tau, (1000, 1000, 1))
    frames = {"ordinary": values * (16, 1) % math.tau}
    odd = {
        "zero": 0,
        "1e-9": 1e-9,
        "1e-310": 1e-310,
        "seam": math.tau,
        "half": math.pi,
        "NaN": math.nan,
    }
    frames |= {name: np.full((1000, 1000, 2), float(reading)) for name, reading in odd.items()}
    for kind, error in ((crtopt.Decoder, "2.9%"), (crtopt.NearestDecoder, "1%")):
        decoder = kind(periods, error, circular=True, unit="rad")
        usual, *others = in_turns(
            *(partial(timed, partial(decoder.decode, own)) for own in frames.values())
        )
        ratios = (
            f"{name} {seconds / usual:.2f}" for name, seconds in zip(odd, others, strict=True)
        )
        print(f"{kind.__name__}: {usual:.3f} s; {', '.join(ratios)}")


def files() -> None:
    """The whole `decode` command from CSV to CSV, against pandas reading and writing the input."""
    kinds = {
        "whole readings": (_readings(1, 10_000).tolist(), []),
        "four decimals": (_real_readings(10_000).round(4).tolist(), ["--wrap"]),
        "full floats": (_real_readings(10_000).tolist(), ["--wrap"]),
    }
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        script = (
            f"import pandas; pandas.read_csv({str(source)!r}).to_csv({str(target)!r}, index=False)"
        )
        copy = partial(subprocess.run, [sys.executable, "-c", script], check=True)
        for kind, (rows, flags) in kinds.items():
            text = "".join(f"{a},{b},{c}\n" for a, b, c in rows)
            decode = partial(
                command, "decode", source, "-m", "65,120,162", "-t", "1,2,1", *flags, "-o", target
            )
            source.write_text("a,b,c\n" + text * 100)
            ours, theirs = in_turns(partial(timed, decode), partial(timed, copy), rounds=3)
            short = decode().megabytes
            with source.open("a") as file:
                file.writelines([text] * 900)
            long = decode()
            print(
                f"{kind}: {ours:.2f} s, pandas {theirs:.2f} s, ratio {ours / theirs:.2f};", end=" "
            )
            print(f"{short:.0f} MB; ten million rows {long.seconds:.1f} s, {long.megabytes:.0f} MB")


if __name__ == "__main__":
    main(frames, nearest, known, odd_readings, files)
