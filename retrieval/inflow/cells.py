"""A period's samples by beam and gate, each with the corrected method's model at its own place and attitude.

Along a beam n, at a height z from the hub, the radial speed is linear in the `parameters`:

    nx·(u + shear·H·ln(1 + z/H) + b₂·(z/R)² + b₃·(z/R)³) + ny·(v + veer·z) + a·U·(n·induced velocity),

where H is the hub height and R the rotor's radius. The induced velocity is that of the rotor and of its mirror image
in the sea.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...measurements import Setup
from ...measurements.frames import Array, rotate
from ...measurements.records import seconds
from ..lidar.filters import column_means, groups
from ..lidar.geometry import FWHM_OVER_SIGMA, Geometry
from ..lidar.log_profile import logarithmic_height
from .fluctuations import Fluctuations
from .parameters import INDUCTION
from .published import LEAST_IN_A_GATE, PERIOD
from .rotor_field import image_velocity, induced_velocity

_LEAST_SPEED = 1.0  # m/s; keeps the rotor's velocity over the wind's finite in a calm
_SHORTEST_STEP = 0.01  # s


@dataclass(frozen=True, eq=False)
class BeamSeries:
    """One beam's samples, at the gates that are cells."""

    time: Array  # (ray,) s
    radial_speed: Array  # (ray, cell)
    design: Array  # (ray, cell, parameter)
    snr_db: Array  # (ray, cell)
    range: Array  # (cell,) m
    rays: Array  # (ray,) their indices in the record


@dataclass(frozen=True, eq=False)
class Cells:
    """A period's means. A cell is one gate of one beam that has enough data."""

    beam: Array  # (cell,) its number
    position: Array  # (cell, 3) from the rotor center
    direction: Array  # (cell, 3)
    design: Array  # (cell, parameter) the mean over the cell's samples
    mean: Array  # (cell,) radial speed
    count: Array  # (cell,) samples
    series: list[BeamSeries]  # of each beam that has cells, in the cells' order

    def __len__(self) -> int:
        return len(self.mean)

    def residual(self, parameters: Array) -> Array:
        """Measured less modeled, (cell,) in m/s."""
        return np.asarray(self.mean - self.design @ parameters)


def design_matrix(points: Array, direction: Array, induced: Array | float, setup: Setup) -> Array:
    """The radial speed's derivative by each parameter, (..., parameter). `induced` is that by a·U."""
    z = points[..., 2]
    nx, ny = direction[..., 0], direction[..., 1]
    radii = z / (setup.rotor_diameter / 2)
    by_shear = nx * logarithmic_height(z, setup.hub_height)
    by_veer = ny * z
    by_square = nx * radii**2
    by_cube = nx * (radii**2 * radii)
    return np.stack(np.broadcast_arrays(nx, by_shear, ny, by_veer, induced, by_square, by_cube), axis=-1)


def _rotor_and_image(points: Array, up: Array, setup: Setup) -> Array:
    """The induced velocity over a·U. The points, the vertical `up` and the result are in the rotor's axes."""
    radius = setup.rotor_diameter / 2
    velocity = induced_velocity(points / radius)
    if setup.induction_mirror:
        up = up / np.linalg.norm(up)
        velocity += image_velocity(points / radius, up, float(up @ setup.rotor_center) / radius)
    return velocity


def _induced_along_beam(geometry: Geometry, rays: Array, ranges: Array, setup: Setup) -> Array:
    """The rotor's induced velocity over a·U at one beam's gates (gate,), averaged over the probe volume."""
    # The lidar turns with the rotor, so in the rotor's axes its gates stand still.
    to_rotor_axes = geometry.body[rays].swapaxes(1, 2)
    aim = rotate(to_rotor_axes, geometry.direction[rays]).mean(axis=0)
    lidar = setup.rest_position(setup.instrument.mount) - setup.rotor_center
    # Two-point Gauss–Hermite quadrature: one σ of the probe's weighting on each side.
    probe_offsets = setup.instrument.probe_length / FWHM_OVER_SIGMA * np.array([-1.0, 1.0])
    points = lidar + aim * (ranges[:, None] + probe_offsets)[..., None]
    velocity = _rotor_and_image(points, to_rotor_axes[:, :, 2].mean(axis=0), setup)
    return np.asarray((velocity @ aim).mean(axis=1))


def modeled_wind(points: Array, parameters: Array, body: Array, setup: Setup) -> Array:
    """The model's wind (..., 3) at points (..., 3), with the floater at the attitude `body` (3, 3)."""
    u, v = (design_matrix(points, axis, 0.0, setup) @ parameters for axis in np.eye(2, 3))
    induced = _rotor_and_image(points @ body, body[2], setup) @ body.T
    return np.asarray(np.stack([u, v, np.zeros_like(u)], axis=-1) + parameters[INDUCTION] * induced)


def _joined(beams: list[Cells]) -> Cells:
    return Cells(
        beam=np.concatenate([cells.beam for cells in beams]),
        position=np.concatenate([cells.position for cells in beams]),
        direction=np.concatenate([cells.direction for cells in beams]),
        design=np.concatenate([cells.design for cells in beams]),
        mean=np.concatenate([cells.mean for cells in beams]),
        count=np.concatenate([cells.count for cells in beams]),
        series=[series for cells in beams if len(cells) for series in cells.series],
    )


def period_cells(
    record: xr.Dataset, speed: Array, beam: Array, geometry: Geometry, period: slice, setup: Setup
) -> Cells:
    """`speed` (ray, gate) is freed of the lidar's velocity, and `beam` (ray,) holds the beams' numbers."""
    stamps = record["time"].values
    usual_speed = max(float(np.nanmedian(np.abs(speed[period]))), _LEAST_SPEED)

    def cells_of_beam(rays: Array) -> Cells:
        mean, count = column_means(speed[rays])
        gates = count > LEAST_IN_A_GATE * len(rays)
        ranges = record["range"].values[rays[0], gates]
        radial_speed = speed[rays][:, gates]
        points = geometry.points(rays, ranges)
        direction = geometry.direction[rays]
        mean_direction = direction.mean(axis=0)
        # Induction follows the wind relative to the rotor, which moves much as the lidar does.
        relative_wind = 1 - geometry.velocity[rays, :1] / usual_speed
        induced = _induced_along_beam(geometry, rays, ranges, setup) * relative_wind
        design = design_matrix(points, direction[:, None], induced, setup)
        snr_db = record["snr_db"].values[rays][:, gates]
        return Cells(
            beam=np.full(len(ranges), beam[rays[0]]),
            position=points.mean(axis=0),
            direction=np.tile(mean_direction / np.linalg.norm(mean_direction), (len(ranges), 1)),
            design=np.einsum("rg,rgp->gp", np.isfinite(radial_speed) / count[gates], design),
            mean=mean[gates],
            count=count[gates],
            series=[BeamSeries(seconds(stamps[rays], stamps[0]), radial_speed, design, snr_db, ranges, rays)],
        )

    return _joined([cells_of_beam(period.start + rays) for rays in groups(beam[period])])


def fluctuations(cells: Cells, parameters: Array) -> list[Fluctuations]:
    """For each beam, what is left of each sample after the mean model at its own place and attitude."""
    start = min(series.time[0] for series in cells.series)
    end = max(series.time[-1] for series in cells.series)
    intervals = np.concatenate([np.diff(series.time) for series in cells.series])
    step = max(float(np.median(intervals)), _SHORTEST_STEP) if len(intervals) else PERIOD
    steps = round((end - start) / step) + 1

    def at_even_steps(time: Array, values: Array) -> Array:
        even = np.full((steps, values.shape[1]), np.nan)
        even[np.round((time - time[0]) / step).astype(int)] = values
        return even

    beams = []
    for series in cells.series:
        residual = series.radial_speed - series.design @ parameters
        mean_residual, _ = column_means(residual)
        values = at_even_steps(series.time, residual - mean_residual)
        beams.append(Fluctuations(values, at_even_steps(series.time, series.snr_db), step))
    return beams
