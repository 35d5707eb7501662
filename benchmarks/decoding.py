"""The decoders."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import crtopt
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


def files() -> None:
    """The whole `decode` command, from CSV to CSV."""
    text = "".join(f"{a},{b},{c}\n" for a, b, c in _readings(1, 10_000).tolist())
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        for rows in (MILLION, 10 * MILLION):
            with source.open("w") as file:
                file.writelines([text] * (rows // 10_000))
            run = command("decode", source, "-m", "65,120,162", "-t", "1,2,1", "-o", target)
            print(f"{rows:,} rows: {run.seconds:.1f} s, {run.megabytes:.0f} MB")


if __name__ == "__main__":
    main(frames, files)
