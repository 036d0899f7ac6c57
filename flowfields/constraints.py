"""What a box is to agree with: the wind at points, and lidar samples. Both become weighted sums of its grid values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..measurements import WindtruthError
from ..measurements.frames import Array

MET_WITHIN = 0.01  # m/s, for a point
_ON_GRID = 1e-6  # of a grid step, within which a place counts as on a grid line, or as the same as another
_STAND_INS = 4  # grid points that stand for a beam's weighting, where a rough covariance will do


@dataclass(frozen=True, eq=False)
class BeamSamples:
    """Noisy weighted means, along beams, of the wind's component along them. Each sample has a beam of its own.

    `centers` (n, 3) are in m from the box's first grid point, and `directions` (n, 3) point away from the lidar.
    `speeds` (n,) are positive that way, with the mean wind taken out, and NaN where a sample was lost. `noise` is their
    standard error in m/s, one number or (n,). The wind is read at `offsets` from each center, in m along the beam, and
    summed with `weights`; both are (points,) or (n, points).
    """

    centers: ArrayLike
    directions: ArrayLike
    speeds: ArrayLike
    noise: ArrayLike = 0.1
    offsets: ArrayLike = (0.0,)
    weights: ArrayLike = (1.0,)


Constraints: TypeAlias = ArrayLike | BeamSamples | Sequence[ArrayLike | BeamSamples]


class Grid(NamedTuple):
    shape: tuple[int, int, int]
    spacing: tuple[float, float, float]
    periodic: tuple[bool, bool, bool]


@dataclass(frozen=True, eq=False)
class Observations:
    """Single numbers that are known of a box. Those that are made at one place follow each other."""

    operator: sparse.csr_array  # (n, box's size): the weight of each of its values
    values: Array  # (n,)
    noise: Array  # (n,) zero for a point
    directions: Array  # (n, 3)
    place: Array  # (n,) index into the next two
    spots: Array  # (places, _STAND_INS, 3) in grid steps: a point, or the grid points that stand in for a beam
    spot_counts: Array  # (places,)
    rows: Array  # (n,) of the user's array, for messages

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def joined(cls, parts: Sequence[Observations]) -> Observations:
        firsts = np.cumsum([0, *(len(part.spots) for part in parts)])

        def whole(name: str) -> Array:
            return np.concatenate([getattr(part, name) for part in parts])

        return cls(
            operator=sparse.csr_array(sparse.vstack([part.operator for part in parts])),
            place=np.concatenate([part.place + first for part, first in zip(parts, firsts, strict=False)]),
            **{name: whole(name) for name in ("values", "noise", "directions", "spots", "spot_counts", "rows")},
        )


def _in_steps(points: Array, rows: Array, grid: Grid, what: str) -> Array:
    """Places (n, ..., 3) in grid steps. A periodic axis reaches one step further, to where it starts again."""
    steps, last = points / grid.spacing, np.subtract(grid.shape, np.logical_not(grid.periodic))
    steps = np.where(np.abs(steps - np.rint(steps)) < _ON_GRID, np.rint(steps), steps)
    inside = ((steps >= 0) & (steps <= last)).all(axis=-1)
    if not inside.all():
        first = tuple(np.argwhere(~inside)[0])
        place, size = (", ".join(f"{value:g}" for value in own) for own in (points[first], last * grid.spacing))
        outside = int((~inside).reshape(len(points), -1).any(axis=1).sum())
        raise WindtruthError(
            f"{outside} {what} outside the box, first that of row {rows[first[0]]}, at ({place}) m. Places count from "
            f"the first grid point, and the box ends at ({size}) m."
        )
    return steps


def _operator(steps: Array, weights: Array, directions: Array, grid: Grid) -> sparse.csr_array:
    """For places (n, points, 3) with weights (n, points), between grid points that are interpolated linearly."""
    below = np.floor(steps).astype(np.int64)
    share, size = steps - below, int(np.prod(grid.shape))
    number = np.broadcast_to(np.arange(len(steps))[:, None], weights.shape)
    rows, columns, values = [], [], []
    for corner in product((0, 1), repeat=3):
        weight = weights * np.where(corner, share, 1 - share).prod(axis=-1)
        node = np.ravel_multi_index(tuple(np.moveaxis(below + corner, -1, 0)), grid.shape, mode="wrap")
        for component in range(3):
            value = weight * directions[:, [component]]
            rows.append(number[value != 0])
            columns.append(component * size + node[value != 0])
            values.append(value[value != 0])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(len(steps), 3 * size))


def _numbers(given: object, name: str) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise WindtruthError(f"{name} should be an array of numbers.") from None


def _once_each(place: Array, component: Array, values: Array, rows: Array) -> Array:
    """The indices of the constraints that do not repeat an earlier one, by place. Refuses those that conflict."""
    _, first, same = np.unique(3 * place + component, return_index=True, return_inverse=True)
    for n in np.flatnonzero(np.abs(values - values[first][same]) > MET_WITHIN / 2)[:1]:
        earlier = first[same[n]]
        raise WindtruthError(
            f"The constraints of rows {rows[earlier]} and {rows[n]} conflict: at one place, {'uvw'[component[n]]} is "
            f"{values[earlier]:g} and {values[n]:g} m/s. Keep one of them, or their mean."
        )
    return first


def _at_points(given: ArrayLike, grid: Grid) -> Observations:
    table = _numbers(given, "constraints")
    table = table.reshape(-1, 6) if table.shape in ((0,), (6,)) else table
    if table.ndim != 2 or table.shape[1] != 6:
        raise WindtruthError(f"constraints are rows of x, y, z, u, v, w, of the shape (n, 6), not {table.shape}.")
    for row in np.flatnonzero(~np.isfinite(table[:, :3]).all(axis=1) | np.isinf(table).any(axis=1))[:1]:
        raise WindtruthError(f"Row {row} of the constraints needs a finite place. Only u, v and w may be NaN.")
    rows, component = np.nonzero(np.isfinite(table[:, 3:]))
    used, of_used = np.unique(rows, return_inverse=True)
    steps = _in_steps(table[used, :3], used, grid, "constraint(s) lie") % grid.shape
    _, firsts, place = np.unique(np.rint(steps / _ON_GRID), axis=0, return_index=True, return_inverse=True)
    place, values = place.ravel()[of_used], table[rows, 3 + component]
    kept = _once_each(place, component, values, rows)
    spots, directions = np.repeat(steps[firsts, None], _STAND_INS, axis=1), np.eye(3)[component[kept]]
    operator = _operator(spots[place[kept], :1], np.ones((len(kept), 1)), directions, grid)
    counts = np.ones(len(spots), dtype=np.int64)
    return Observations(operator, values[kept], np.zeros(len(kept)), directions, place[kept], spots, counts, rows[kept])


def _beam_arrays(samples: BeamSamples) -> list[Array]:
    """Its fields, each with a row for every sample."""
    arrays = {name: _numbers(value, name) for name, value in vars(samples).items()}
    count, points = arrays["speeds"].size, arrays["offsets"].shape[-1:]
    shapes = {"centers": (3,), "directions": (3,), "speeds": (), "noise": (), "offsets": points, "weights": points}
    for name, shape in shapes.items():
        if arrays[name].shape not in (shape, (count, *shape)) or not points:
            raise WindtruthError(f"BeamSamples: {name} has the shape {arrays[name].shape}, not {(count, *shape)}.")
    return [np.broadcast_to(arrays[name], (count, *shape)) for name, shape in shapes.items()]


def _along_beams(samples: BeamSamples, grid: Grid) -> Observations:
    arrays = _beam_arrays(samples)
    rows = np.flatnonzero(~np.isnan(arrays[2]))
    centers, directions, speeds, noise, offsets, weights = arrays = [array[rows] for array in arrays]
    lengths, totals = np.linalg.norm(directions, axis=1, keepdims=True), weights.sum(axis=1, keepdims=True)
    is_finite = all(np.isfinite(array).all() for array in arrays)
    if not (is_finite and (weights >= 0).all() and all((own > 0).all() for own in (lengths, totals, noise))):
        raise WindtruthError(
            "BeamSamples need finite numbers, a direction, a noise above zero, and weights that are not negative. "
            "Only a speed may be NaN."
        )
    directions, weights = directions / lengths, weights / totals
    steps = _in_steps(centers[:, None] + offsets[..., None] * directions[:, None], rows, grid, "beam sample(s) reach")
    # The stand-ins divide the weighting into equal shares.
    order = np.argsort(offsets, axis=1)
    passed = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    quantiles = (passed[:, None] < (np.arange(_STAND_INS)[:, None] + 0.5) / _STAND_INS).sum(axis=2)
    spots = np.rint(np.take_along_axis(steps, np.take_along_axis(order, quantiles, axis=1)[..., None], axis=1))
    operator, counts = _operator(steps, weights, directions, grid), np.full(len(rows), _STAND_INS)
    return Observations(operator, speeds, noise, directions, np.arange(len(rows)), spots, counts, rows)


def observations(constraints: Constraints, grid: Grid) -> Observations:
    """Of rows of points, of `BeamSamples`, or of a list that has some of each."""
    given: list[ArrayLike | BeamSamples]
    if isinstance(constraints, list | tuple) and any(isinstance(part, BeamSamples) for part in constraints):
        given = list(constraints)
    else:
        given = [constraints]  # type: ignore[list-item]
    parts = [_along_beams(part, grid) for part in given if isinstance(part, BeamSamples)]
    tables = [_numbers(part, "constraints") for part in given if not isinstance(part, BeamSamples)]
    if tables:
        parts.append(_at_points(tables[0] if len(tables) == 1 else np.vstack(tables), grid))
    return parts[0] if len(parts) == 1 else Observations.joined(parts)
