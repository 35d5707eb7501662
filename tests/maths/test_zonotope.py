"""The faces of the errors that bounded sources can make together."""

import itertools
import random

import pytest

from crtopt._maths.zonotope import faces, fitting_values


@pytest.mark.parametrize("seed", range(20))
def test_every_face_holds_all_corners_and_touches_one(seed):
    draw = random.Random(seed)
    bounds = [draw.randint(1, 5) for _ in range(draw.randint(2, 4))]
    columns = [
        [draw.randint(1, 4) * draw.choice((-1, 1)) for _ in bounds]
        for _ in range(draw.randint(0, 2))
    ]
    edges = [[own * (i == j) for j in range(len(bounds))] for i, own in enumerate(bounds)] + columns
    corners = [
        [
            sum(sign * edge[i] for sign, edge in zip(signs, edges, strict=True))
            for i in range(len(bounds))
        ]
        for signs in itertools.product((-1, 1), repeat=len(edges))
    ]
    for face in faces(bounds, columns):
        assert max(map(face.of, corners)) == face.own + face.shared


def test_a_shared_error_lets_readings_fit_that_own_errors_do_not():
    assert fitting_values(faces((1, 1), []), (10, 14)) is None
    assert fitting_values(faces((1, 1), [(-2, 1)]), (10, 14)) == (12, 13)
