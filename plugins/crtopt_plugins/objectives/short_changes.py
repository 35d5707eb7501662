"""A quick lower bound on the chance of a wrong folding, for many designs at once.

The terms are those of `nearest_failure`, for a few short changes that floats find.
"""

import itertools

import numpy as np

from crtopt.toolkit import Rows, upper_tails

_END_WEIGHT = 16.0  # in ρ: how much a change by the whole length counts while reducing
_ROUNDS_PER_CHANNEL = 12  # stopping a reduction early only weakens the bound
_LOVASZ = 0.9
_FLOAT_ERROR = 1e-14
_LARGEST_ERROR = 1e-6  # in ρ; with more, floats cannot tell the whole turn from a short change
_KEPT_SHARE = 0.95  # of a sum with ends, at least, by a walk that stops at its cutoff


def least_chances(moduli: Rows, whitening: Rows, lengths: Rows, has_ends: bool) -> Rows:
    """For rows of designs, a lower bound: the chance of a few short changes, found with floats."""
    count, size = moduli.shape
    whitening = whitening.transpose(2, 1, 0)  # by channel, coordinate and design
    ones = whitening.sum(axis=0)
    shares = (whitening * ones).sum(axis=1) / (ones**2).sum(axis=0)
    means = moduli.T * shares
    # By basis vector, coordinate and design: the distances, c̄/length, and then k itself.
    apart = whitening * moduli.T[:, None] - means[:, None] * ones
    weight = _END_WEIGHT if has_ends else 1.0
    folds = np.broadcast_to(np.eye(size)[:, :, None], (size, size, count))
    basis = np.concatenate([apart, (weight * means / lengths)[:, None], folds], axis=1)
    _reduce(basis, size + 1)
    # Worked out afresh from k, so that only one rounding counts.
    changes = basis[:, size + 1 :] * moduli.T
    means = (changes * shares).sum(axis=1)
    apart = np.einsum("vcn,cxn->vxn", changes - means[:, None], whitening)
    error = _FLOAT_ERROR * np.abs(changes).sum(axis=(0, 1)) * np.abs(whitening).sum(axis=(0, 1))
    if has_ends:
        return _least_with_ends(apart, means / lengths, error)
    return _least_on_circle(apart, error)


def _small_sums(size: int) -> list[Rows]:
    """Ways to add or subtract a few basis vectors, grouped by their class modulo 2."""
    most = 3 if size <= 4 else 2
    groups = []
    for used in (own for n in range(most) for own in itertools.combinations(range(size), n + 1)):
        signs = np.zeros((2 ** (len(used) - 1), size))
        signs[:, used] = [(1, *rest) for rest in itertools.product((1, -1), repeat=len(used) - 1)]
        groups.append(signs)
    return groups


def _distances(signs: Rows, apart: Rows) -> Rows:
    distances: Rows = np.sqrt((np.tensordot(signs, apart, 1) ** 2).sum(axis=1))
    return distances


def _least_on_circle(apart: Rows, error: Rows) -> Rows:
    distances = np.sqrt((apart**2).sum(axis=1))
    is_turn = distances <= error
    shortest = np.where(is_turn, np.inf, distances).min(axis=0)
    # Once the whole turn is among the basis vectors, the others' classes differ for certain.
    others = np.take_along_axis(apart, np.argsort(distances, axis=0)[1:, None], axis=0)
    total = np.zeros(len(error))
    for signs in _small_sums(len(others)):
        total += 2 * upper_tails((_distances(signs, others).min(axis=0) + error) / 2)
    has_turn = (is_turn.sum(axis=0) == 1) & (error < _LARGEST_ERROR)
    return np.where(has_turn, total, 2 * upper_tails((shortest + error) / 2)).clip(max=1)


def _least_with_ends(apart: Rows, shares: Rows, error: Rows) -> Rows:
    signs = np.concatenate(_small_sums(len(apart)))
    weights = np.maximum(1 - np.abs(signs @ shares) - _FLOAT_ERROR * np.abs(shares).sum(axis=0), 0)
    total = (weights * 2 * upper_tails((_distances(signs, apart) + error) / 2)).sum(axis=0)
    return np.asarray(np.minimum(total * _KEPT_SHARE, 1))


def _reduce(basis: Rows, coordinates: int) -> None:
    """Lenstra, Lenstra and Lovász's reduction of every design at once, in place."""

    def dot(one: Rows, other: Rows) -> Rows:
        products: Rows = np.einsum("cn,cn->n", one[:coordinates], other[:coordinates])
        return products

    left = np.arange(basis.shape[2])
    part = basis
    for _ in range(_ROUNDS_PER_CHANNEL * len(basis)):
        has_swapped = np.zeros(len(left), dtype=bool)
        normals = [part[0, :coordinates].copy()]  # of each vector, to those before it
        squares = [dot(normals[0], normals[0])]
        for k in range(1, len(part)):
            shares = []
            for j in reversed(range(k)):
                share = dot(part[k], normals[j]) / squares[j]
                part[k] -= np.rint(share) * part[j]
                shares.append(share - np.rint(share))
            normal = part[k, :coordinates] - sum(map(np.multiply, shares[::-1], normals))
            raised = normal + shares[0] * normals[-1]
            swaps = dot(raised, raised) < _LOVASZ * squares[-1]
            part[[k - 1, k]] = np.where(swaps, part[[k, k - 1]], part[[k - 1, k]])
            lowered = normals[-1] - dot(normals[-1], raised) / dot(raised, raised) * raised
            normals[-1:] = np.where(swaps, raised, normals[-1]), np.where(swaps, lowered, normal)
            squares[-1:] = (dot(own, own) for own in normals[-2:])
            has_swapped |= swaps
        if 2 * has_swapped.sum() <= len(left):  # copying the rest pays only now and then
            basis[:, :, left] = part
            left = left[has_swapped]
            part = np.ascontiguousarray(part[:, :, has_swapped])
        if not len(left):
            return
    basis[:, :, left] = part
