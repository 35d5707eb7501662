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
