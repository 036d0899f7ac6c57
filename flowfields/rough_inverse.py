"""Nearly the inverse of the covariance between observations, at a cost in proportion to their number.

Each place's observations are predicted from those at the nearest places that come before it in a random order, as in
Vecchia (1988). The errors of these predictions are nearly independent. Few observations get the exact inverse.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel, share_out, subroutine
from .box_covariance import BoxCovariance
from .constraints import Observations

_MOST_EXACT = 6000  # observations at points
_NEIGHBORS = 24  # places
_EDDY_ASPECT = 2.5  # how much farther the wind stays alike along it than across it; it only sets who is a neighbor
_PLACES_A_JOB = 256


class RoughInverse(NamedTuple):
    times: Callable[[Array], Array]
    is_exact: bool


@inlined
def _lag_weights(first: float, second: float, out: Array) -> int:
    """Two linear interpolations are three separations of grid points. Returns the least, and `out` their weights."""
    below_first, below_second = math.floor(first), math.floor(second)
    p, q = first - below_first, second - below_second
    out[0], out[1], out[2] = (1 - p) * q, (1 - p) * (1 - q) + p * q, p * (1 - q)
    return below_first - below_second - 1


@inlined
def _add_at(table: Array, x: int, y: int, z: int, weight: float, total: Array) -> None:
    if y < 0:
        x, y, z = -x, -y, -z
    x = x + len(table) if x < 0 else x
    x = x - len(table) if x >= len(table) else x
    for pair in range(6):
        total[pair] += weight * table[x, y, z + table.shape[2] // 2, pair]


@subroutine
def _between(table: Array, spots: Array, counts: Array, a: int, b: int, weights: Array, total: Array) -> None:
    """The covariance of the six pairs of components between two places."""
    total[:] = 0.0
    share = 1 / (counts[a] * counts[b])
    for m in range(counts[a]):
        for n in range(counts[b]):
            if counts[a] > 1 and counts[b] > 1:  # stand-ins lie on the grid
                x, y = int(spots[a, m, 0] - spots[b, n, 0]), int(spots[a, m, 1] - spots[b, n, 1])
                _add_at(table, x, y, int(spots[a, m, 2] - spots[b, n, 2]), share, total)
                continue
            x = _lag_weights(spots[a, m, 0], spots[b, n, 0], weights[0])
            y = _lag_weights(spots[a, m, 1], spots[b, n, 1], weights[1])
            z = _lag_weights(spots[a, m, 2], spots[b, n, 2], weights[2])
            for i in range(3):
                for j in range(3):
                    for k in range(3):
                        weight = share * weights[0, i] * weights[1, j] * weights[2, k]
                        if weight > 0:
                            _add_at(table, x + i, y + j, z + k, weight, total)


@kernel
def _fill(
    table: Array, spots: Array, counts: Array, starts: Array, directions: Array, places: Array, rows: Array, out: Array
) -> None:
    """The lower triangle of the covariance between the observations at `places`, for those at `places[rows]`."""
    weights, c = np.empty((3, 3)), np.empty(6)
    offsets = np.zeros(len(places) + 1, np.int64)
    for m in range(len(places)):
        offsets[m + 1] = offsets[m] + starts[places[m] + 1] - starts[places[m]]
    for m in rows:
        a = places[m]
        for n in range(m + 1):
            b = places[n]
            _between(table, spots, counts, a, b, weights, c)
            for i in range(starts[a], starts[a + 1]):
                x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
                u, v, w = x * c[0] + y * c[3] + z * c[4], x * c[3] + y * c[1] + z * c[5], x * c[4] + y * c[5] + z * c[2]
                for j in range(starts[b], starts[b + 1]):
                    value = u * directions[j, 0] + v * directions[j, 1] + w * directions[j, 2]
                    out[offsets[m] + i - starts[a], offsets[n] + j - starts[b]] = value


@subroutine
def _factorize(matrix: Array, size: int, noise: Array) -> None:
    """Cholesky's lower factor in place, of the matrix with `noise` added to its diagonal."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, 0.0) + noise[i])


@kernel
def _predictions(
    table: Array,
    spots: Array,
    counts: Array,
    starts: Array,
    directions: Array,
    variance: Array,
    neighbors: Array,
    columns: Array,
    values: Array,
) -> None:
    """For each observation, the weights that give its prediction's error over that error's standard deviation.

    Each row of `neighbors` ends with the place itself, and may start with −1s.
    """
    most = columns.shape[1]
    matrix, known, noise = np.empty((most, most)), np.empty(most, np.int64), np.empty(most)
    for row in neighbors:
        places, size = row[row >= 0], 0
        for place in places:
            for i in range(starts[place], starts[place + 1]):
                known[size], noise[size], size = i, variance[i], size + 1
        _fill(table, spots, counts, starts, directions, places, np.arange(len(places)), matrix)
        _factorize(matrix, size, noise)
        for last in range(size - starts[row[-1] + 1] + starts[row[-1]], size):
            own = values[known[last]]  # becomes this row of the factor's inverse
            own[last] = 1.0
            for i in range(last, -1, -1):
                own[i] /= matrix[i, i]
                for k in range(i):
                    own[k] -= own[i] * matrix[i, k]
            columns[known[last], : last + 1] = known[: last + 1]


def _earlier_neighbors(centers: Array) -> Array:
    """For each place (n, _NEIGHBORS + 1), its nearest among those before it in a random order, and then itself."""
    order = np.random.default_rng(0).permutation(len(centers))
    neighbors, first = np.full((len(order), _NEIGHBORS + 1), -1), 1
    neighbors[:, -1] = order
    while first < len(order):
        last = min(first + first // 2 + 1, len(order))
        _, near = KDTree(centers[order[:last]]).query(centers[order[first:last]], min(2 * _NEIGHBORS, last))
        is_later = near >= np.arange(first, last)[:, None]
        nearest = np.argsort(is_later, axis=1, kind="stable")[:, :_NEIGHBORS]
        neighbors[first:last, : nearest.shape[1]] = np.take_along_axis(np.where(is_later, -1, order[near]), nearest, 1)
        first = last
    return neighbors


def rough_inverse(
    covariance: BoxCovariance, known: Observations, variance: Array, spacing: tuple[float, float, float]
) -> RoughInverse:
    """`variance` (n,) is that of each observation's noise, and above zero."""
    _, reach_y, reach_z = np.ptp(np.floor(known.spots).reshape(-1, 3), axis=0).astype(int) + 1
    starts, places = np.searchsorted(known.place, np.arange(len(known.spots) + 1)), np.arange(len(known.spots))
    layout = covariance.table(reach_y, reach_z), known.spots, known.spot_counts, starts, known.directions

    if len(known) <= _MOST_EXACT and not known.noise.any():
        matrix = np.zeros((len(known), len(known)))
        share_out(len(places), lambda rows: _fill(*layout, places, np.array(rows), matrix))
        matrix[np.diag_indices(len(known))] += variance
        try:
            factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:  # many points share a grid cell
            pass
        else:
            return RoughInverse(lambda residual: linalg.cho_solve(factor, residual, check_finite=False), is_exact=True)

    neighbors = _earlier_neighbors(known.spots.mean(axis=1) * spacing / [_EDDY_ASPECT, 1, 1])
    width = neighbors.shape[1] * int(np.diff(starts).max())
    columns, values = np.zeros((len(known), width), np.int32), np.zeros((len(known), width))

    def work(jobs: range) -> None:
        for job in jobs:
            _predictions(*layout, variance, neighbors[job * _PLACES_A_JOB : (job + 1) * _PLACES_A_JOB], columns, values)

    share_out(math.ceil(len(places) / _PLACES_A_JOB), work)
    whitening = sparse.csr_array(
        (values.ravel(), columns.ravel(), width * np.arange(len(known) + 1)), 2 * (len(known),)
    )
    return RoughInverse(lambda residual: whitening.T @ (whitening @ residual), is_exact=False)
