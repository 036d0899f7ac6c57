"""Finding spurious PIV vectors, and filling the gaps. Fields are (snapshots, components, rows, columns)."""

from __future__ import annotations

import numpy as np

from ...measurements.frames import Array
from ...runtime.compiled import inlined, kernel, share_out

_FEWEST_NEIGHBORS = 3  # for a vector to be judged by them; an assumption
_SURROUNDED = 7  # neighbors, of eight
_CORNER_WEIGHT = 0.5  # of a diagonal neighbor in filling a gap: the inverse square of its distance


@inlined
def _median(values: Array, count: int) -> float:
    for n in range(1, count):
        for k in range(n, 0, -1):
            values[k - 1], values[k] = min(values[k - 1], values[k]), max(values[k - 1], values[k])
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@inlined
def _tally(neighbors: Array, row: Array, within: np.float32, votes: Array) -> None:
    """Add 1 for a neighbor that is close, and −1 for one that is not. NaN does not vote."""
    for j in range(len(votes)):
        apart = abs(neighbors[j] - row[j])
        votes[j] += np.int32(apart <= within) - np.int32(apart > within)


@inlined
def _is_near(value: float, guesses: Array, count: int, floor: float, limit: float) -> bool:
    middle = _median(guesses, count)
    for k in range(count):
        guesses[k] = abs(guesses[k] - middle)
    return abs(value - middle) <= limit * (_median(guesses, count) + floor)


@inlined
def _along_slopes(padded: Array, i: int, j: int, guesses: Array) -> int:
    """What the two nearest vectors on each line through a point make of it: from both sides, or else from one."""
    count = 0
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        before, after = padded[i - down, j - across], padded[i + down, j + across]
        guess = (before + after) / 2
        if np.isnan(after):
            guess = 2 * before - padded[i - 2 * down, j - 2 * across]
        elif np.isnan(before):
            guess = 2 * after - padded[i + 2 * down, j + 2 * across]
        if not np.isnan(guess):
            guesses[count], count = guess, count + 1
    return count


@kernel
def _test(field: Array, valid: Array, floor: float, limit: float, out: Array) -> None:
    components, rows, columns = field.shape
    near, votes = np.empty(8, field.dtype), np.empty(columns, np.int32)
    padded = np.full((rows + 4, columns + 4), np.nan, field.dtype)
    out[:] = valid
    for c in range(components):
        for i in range(rows):
            for j in range(columns):
                padded[i + 2, j + 2] = field[c, i, j] if valid[i, j] else np.nan
        for i in range(rows):
            votes[:] = -1  # takes back each vector's vote for itself
            for k in range(9):
                _tally(padded[i + 1 + k // 3, 1 + k % 3 :], field[c, i], np.float32(limit * floor), votes)
            for j in range(columns):
                # If most neighbors are that close, so is their median.
                if votes[j] > 0 or not out[i, j]:
                    continue
                count = 0
                for k in range(9):
                    value = padded[i + 1 + k // 3, j + 1 + k % 3]
                    if k != 4 and not np.isnan(value):
                        near[count], count = value, count + 1
                if count < _FEWEST_NEIGHBORS or _is_near(field[c, i, j], near, count, floor, limit):
                    continue
                # At an edge the neighbors lie to one side, so in a sheared field their median is off.
                count = _along_slopes(padded, i + 2, j + 2, near) if count < _SURROUNDED else 0
                out[i, j] = count >= _FEWEST_NEIGHBORS and _is_near(field[c, i, j], near, count, floor, limit)


def median_test(fields: Array, valid: Array, floor: float, limit: float = 2.0) -> Array:
    """Which vectors pass the normalized median test: |v − median| ≤ limit·(median residual + floor), over 3 × 3.

    The test and its limit of 2 are those of Westerweel and Scarano (2005). A vector at the edge of the field or of
    a gap also passes if it continues its neighbors' slopes.
    """
    fields, valid = np.ascontiguousarray(fields, np.float32), np.ascontiguousarray(valid)
    passed = np.empty_like(valid)

    def work(snapshots: range) -> None:
        for n in snapshots:
            _test(fields[n], valid[n], float(floor), float(limit), passed[n])

    share_out(len(fields), work)
    return passed


@kernel
def _fill(fields: Array, valid: Array) -> None:
    snapshots, components, rows, columns = fields.shape
    total = np.empty(components)
    for n in range(snapshots):
        has_value = valid[n].copy()
        if not has_value.any():
            fields[n] = 0.0
            continue
        while not has_value.all():
            had_value = has_value.copy()
            for i in range(rows):
                for j in range(columns):
                    if had_value[i, j]:
                        continue
                    total[:], weights = 0.0, 0.0
                    for a in range(max(i - 1, 0), min(i + 2, rows)):
                        for b in range(max(j - 1, 0), min(j + 2, columns)):
                            if had_value[a, b]:
                                weight = 1.0 if a == i or b == j else _CORNER_WEIGHT
                                weights += weight
                                for c in range(components):
                                    total[c] += weight * fields[n, c, a, b]
                    if weights > 0:
                        has_value[i, j] = True
                        for c in range(components):
                            fields[n, c, i, j] = total[c] / weights


def fill_gaps(fields: Array, valid: Array) -> Array:
    """Each invalid vector becomes the mean of its neighbors, working in from a gap's edge."""
    filled = np.array(fields, np.float32, order="C")
    _fill(filled, np.ascontiguousarray(valid))
    return filled
