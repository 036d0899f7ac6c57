"""One pass over the snapshots: each one's wake, and sums by phase in the fixed and the moving frame."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.snapshots import chunk_slices
from ...runtime.compiled import in_order, kernel
from ...runtime.progress import track
from .cross_plane import CrossPlane
from .wake_plane import WakeGrid

# These three are assumptions.
BINS = 48  # of phase, two to each that is reported
BATCHES = 8  # stretches of time, for the jackknife
_MOVING_HALF_WIDTH = 1.25  # D that the moving frame reaches from the wake's center


class WakeSeries(NamedTuple):
    """What is reported of the wake, each for every snapshot or for every phase."""

    center_y: Array  # m
    center_z: Array
    area: Array  # over the disc's
    power_fixed: Array  # available on a disc at the hub's place
    power_moving: Array  # available on a disc that follows the wake

    @classmethod
    def missing(cls, count: int) -> WakeSeries:
        return cls(*np.full((len(cls._fields), count), np.nan))

    @property
    def centers(self) -> Array:
        """y and z (2, n)."""
        return np.array([self.center_y, self.center_z])


SERIES = WakeSeries._fields


class PhaseEstimate(NamedTuple):
    values: WakeSeries  # at each of PHASES
    u95: WakeSeries
    amplitude_u95: Array  # (2,) of the center's swing in y and z
    flag: str = ""


@kernel
def _add_shifted(deficit: Array, inflow: Array, shift: Array, slot: Array, sums: Array) -> None:
    """Add count, deficit and inflow to `sums` (slots, 3, z, y), each snapshot moved by `shift` (y, z) cells.

    Values between cells are interpolated linearly.
    """
    rows, columns = deficit.shape[1:]
    for n in range(len(deficit)):
        if not np.isfinite(shift[n, 0]):
            continue
        for i in range(sums.shape[2]):
            z = i + shift[n, 1]
            if not 0 <= z <= rows - 1:
                continue
            row = min(int(z), rows - 2)
            for j in range(sums.shape[3]):
                y = j + shift[n, 0]
                if 0 <= y <= columns - 1:
                    left = min(int(y), columns - 2)
                    across, up = y - left, z - row
                    low = deficit[n, row, left] + across * (deficit[n, row, left + 1] - deficit[n, row, left])
                    high = deficit[n, row + 1, left] + across * (
                        deficit[n, row + 1, left + 1] - deficit[n, row + 1, left]
                    )
                    sums[slot[n], 0, i, j] += 1
                    sums[slot[n], 1, i, j] += low + up * (high - low)
                    sums[slot[n], 2, i, j] += inflow[row] + up * (inflow[row + 1] - inflow[row])


@kernel
def _mean_on_discs(cubes: Array, y: Array, z: Array, centers: Array, radius: float, step: float) -> Array:
    """The mean of each field (n, z, y) over `WakeGrid.disc` around its own center; NaN where it has none."""
    means = np.empty(len(cubes))
    for n in range(len(cubes)):
        total, weight = 0.0, 0.0
        for i in range(len(z)):
            if abs(z[i] - centers[n, 1]) < radius + step:
                for j in range(len(y)):
                    distance = np.sqrt((y[j] - centers[n, 0]) ** 2 + (z[i] - centers[n, 1]) ** 2)
                    inside = min(max((radius - distance) / step + 0.5, 0.0), 1.0)
                    total, weight = total + inside * cubes[n, i, j], weight + inside
        means[n] = total / weight
    return means


def available_power(disc: Array, speed: Array) -> float:
    """Eqs. 9 and 10 without their constant factor: the mean cube of a speed (z, y) over a disc."""
    return np.float64(np.sum(disc * speed**3))


@dataclass(frozen=True, eq=False)
class PhaseSums:
    """Speeds are shares of the hub speed. Batches are stretches of time, for the jackknife."""

    fixed: WakeGrid
    moving: WakeGrid  # y and z from the wake's weighted center
    inflow: Array  # (z,)
    phase: Array  # (BINS,) the mean phase in each bin
    count: Array  # (BATCHES, BINS)
    fixed_sum: Array  # (BATCHES, BINS, z, y) of the deficit
    moving_sums: Array  # (BATCHES, BINS, 3, z, y) count, deficit and inflow
    series: WakeSeries  # for each snapshot, with powers as shares of the free wind's
    disc: Array  # (z, y) where a downstream rotor would stand
    hub_height: float
    deficit_squares: Array  # (BATCHES, z, y) sums, as are the next two
    v_sum: Array
    v_squares: Array

    @property
    def free_power(self) -> float:
        return available_power(self.disc, self.inflow[:, None])


def _moving_grid(fixed: WakeGrid) -> WakeGrid:
    """The same spacing, centered on zero."""

    def offsets(step: float) -> Array:
        cells = int(_MOVING_HALF_WIDTH * fixed.diameter / step)
        return step * np.arange(-cells, cells + 1)

    step_y, step_z = fixed.steps
    return replace(fixed, y=offsets(step_y), z=offsets(step_z))


def _mean_phases(phase: Array, bins: Array) -> Array:
    """The mean phase of the snapshots in each bin, or its middle if it has none."""
    middle = 2 * np.pi * np.arange(BINS) / BINS
    from_middle = (phase - middle[bins] + np.pi) % (2 * np.pi) - np.pi
    return np.asarray(middle + np.bincount(bins, from_middle, BINS) / np.maximum(np.bincount(bins, minlength=BINS), 1))


def _snapshot_wakes(grid: WakeGrid, deficit: Array, inflow: Array, disc: Array) -> WakeSeries:
    """The wake in each snapshot of the deficit (n, z, y), with powers as shares of the free wind's."""
    region, speed = grid.region(deficit), inflow[:, None].astype(np.float32) - deficit
    centers, cubes = grid.weighted_center(deficit, region), speed * speed * speed
    following = _mean_on_discs(cubes, grid.y, grid.z, centers, grid.diameter / 2, grid.steps.mean())
    free_power = available_power(disc, inflow[:, None])
    return WakeSeries(
        centers[:, 0],
        centers[:, 1],
        area=grid.area(region),
        power_fixed=np.einsum("nzy,zy->n", cubes, disc.astype(np.float32)) / free_power,
        power_moving=following / free_power,
    )


def gather(plane: CrossPlane, phase: Array, setup: Setup) -> PhaseSums:
    """Find the wake in each snapshot, and add the snapshot to the sums of its batch and its bin of phase."""
    fixed = WakeGrid(plane.y, plane.z, setup.rotor_diameter, setup.tunnel.threshold)
    moving = _moving_grid(fixed)
    corner = np.array([moving.y[0] - plane.y[0], moving.z[0] - plane.z[0]])
    inflow, disc = plane.inflow / plane.hub_speed, fixed.disc(0.0, setup.hub_height)

    bins = np.round(phase / (2 * np.pi) * BINS).astype(int) % BINS
    batches = np.arange(len(phase)) * BATCHES // len(phase)
    slots = batches * BINS + bins
    fixed_sum = np.zeros((BATCHES * BINS, len(plane.z), len(plane.y)), np.float32)
    moving_sums = np.zeros((BATCHES * BINS, 3, len(moving.z), len(moving.y)), np.float32)
    deficit_squares, v_sum, v_squares = np.zeros((3, BATCHES, len(plane.z), len(plane.y)))
    series = np.empty((len(SERIES), len(phase)))
    chunk_count = len(chunk_slices(len(phase), plane.seen.size))

    def find_wakes(chunk: tuple[slice, Array]) -> tuple[slice, Array, Array, WakeSeries]:
        part, wind = chunk
        deficit = inflow[:, None].astype(np.float32) - wind[:, 0] / plane.hub_speed
        return part, wind, deficit, _snapshot_wakes(fixed, deficit, inflow, disc)

    found = in_order(find_wakes, plane.snapshots.chunks())
    for part, wind, deficit, wakes in track(found, "Tracking the wake", chunk_count):
        series[:, part] = wakes
        for slot, field in zip(slots[part], deficit, strict=True):
            fixed_sum[slot] += field
        for batch in np.unique(batches[part]):
            within = batches[part] == batch
            v = wind[within, 1] / plane.hub_speed
            deficit_squares[batch] += np.square(deficit[within]).sum(axis=0)
            v_sum[batch] += v.sum(axis=0)
            v_squares[batch] += np.square(v).sum(axis=0)
        shift = (np.column_stack([wakes.center_y, wakes.center_z]) + corner) / fixed.steps
        _add_shifted(deficit, inflow, shift, slots[part], moving_sums)

    def by_batch_and_bin(sums: Array) -> Array:
        return sums.reshape(BATCHES, BINS, *sums.shape[1:])

    return PhaseSums(
        fixed=fixed,
        moving=moving,
        inflow=inflow,
        phase=_mean_phases(phase, bins),
        count=by_batch_and_bin(np.bincount(slots, minlength=BATCHES * BINS)),
        fixed_sum=by_batch_and_bin(fixed_sum),
        moving_sums=by_batch_and_bin(moving_sums),
        series=WakeSeries(*series),
        disc=disc,
        hub_height=setup.hub_height,
        deficit_squares=deficit_squares,
        v_sum=v_sum,
        v_squares=v_squares,
    )
