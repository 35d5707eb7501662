"""Noise factors and the vote of the neighbours, on frames."""

import numpy as np
import pytest

import scene

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def test_noise_factors_and_neighbours_mend_a_scene():
    scan, decoder = scene.scan(400), scene.decoder()
    found = decoder.decode(scan.turns, noise=scan.noise)
    is_wrong = ~scene.is_right(scan, found.value)
    assert is_wrong[found.ok].mean() < 0.001
    assert (1 - found.confidence).mean() == pytest.approx(is_wrong.mean(), rel=0.15)
    voted = decoder.decode(scan.turns, noise=scan.noise, neighbours=True)
    is_good = scene.is_right(scan, voted.value) & voted.ok
    assert is_good.mean() > 0.99 and is_good[scan.is_thin].mean() > 0.95
    assert voted.changed == (voted.value != found.value).sum() > 0


def test_masked_pixels_do_not_vote():
    scan, decoder = scene.scan(60), scene.decoder()
    hidden = np.broadcast_to((np.indices((60, 60)) % 2).any(axis=0)[..., None], scan.turns.shape)
    frame = np.ma.masked_array(scan.turns, hidden)
    alone, voted = (
        decoder.decode(frame, noise=scan.noise, neighbours=own) for own in (False, True)
    )
    assert voted.changed == 0
    np.testing.assert_allclose(voted.confidence, alone.confidence, rtol=1e-5)


@pytest.mark.parametrize(("around", "middle"), [(1919, 1), (1, 1919)])
def test_neighbours_across_the_seam_are_near(around, middle):
    decoder, counts = scene.decoder(), np.array([70, 64, 59])
    values = np.full((3, 3, 1), float(around))
    values[1, 1] = middle
    noise = np.ones((3, 3, 1))
    noise[1, 1] = 12
    turns = values * counts / 1920 % 1
    assert decoder.decode(turns, noise=noise).confidence[1, 1] < 0.9
    voted = decoder.decode(turns, noise=noise, neighbours=True)
    assert voted.ok.all() and voted.value[1, 1] == pytest.approx(middle)


def test_the_folding_and_the_misfit_are_those_of_the_value_that_won():
    scan, decoder = scene.scan(120), scene.decoder()
    moduli, sigma = np.array([decoder.moduli, decoder.sigma], dtype=float)
    voted = decoder.decode(scan.turns, noise=scan.noise, neighbours=True)
    assert voted.changed > 20
    errors = (voted.folding + scan.turns % 1) * moduli - voted.value[..., None]
    misfit = ((errors / (sigma * scan.noise)) ** 2).sum(axis=-1)
    np.testing.assert_allclose(voted.misfit, misfit, atol=1e-5)


def test_no_vote_makes_an_absurd_reading_ok():
    turns = np.full((3, 3, 1), 1000.0) * [70, 64, 59] / 1920 % 1
    turns[1, 1, 0] += 0.01
    found = scene.decoder(0.0001).decode(turns, neighbours=True)
    assert found.status[1, 1] == "none" and found.ok.sum() == 8
