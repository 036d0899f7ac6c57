"""The mean wind at hub height on a grid, from any beams, with no model of a wake.

The samples are averaged in boxes. u and v are taken as smooth random fields about a uniform, sheared wind, and each
box's mean as their part along its beam (Gaussian process regression). Lengths are in rotor diameters.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ...measurements.frames import Array
from ..lidar.log_profile import logarithmic_height
from . import model
from .intervals import scatter_variance
from .model_fit import WakeFit
from .samples import FARTHEST, NEAREST, Samples, Scans


class _Field(NamedTuple):
    """A random field with a Gaussian correlation."""

    spread: float  # its standard deviation, over the rms of the boxes' departures from the uniform wind
    lengths: tuple[float, float, float]  # along the wind, across it and upwards


# Assumptions: what the mean flow may do, beside a uniform wind with shear and veer.
_ALONG = (_Field(1.3, (4.5, 0.42, 0.36)), _Field(0.2, (1.5, 0.22, 0.2)))
_ACROSS = (_Field(0.12, (2.0, 0.6, 0.6)),)
_LEAST_DEPARTURE = 0.04  # of the speed
_SPEED_SPREAD = 0.2  # of the speed
_DIRECTION_SPREAD = 0.015  # rad
_SHEAR_SPREAD = 0.06  # of the exponent
_VEER_SPREAD = 0.09  # of the speed, over a hub height
_EDDY_LENGTHS = (1.0, 0.4, 0.3)  # of the errors that neighboring boxes share
_SHARED_ERROR = 0.6  # of their variance

_BOX = np.array([0.6, 0.18, 0.2])
_JITTER = 1e-3  # of the speed; it keeps the equations well posed for samples without noise
_MOST_BOXES = 1000  # the boxes grow until there are no more
_X, _Y = np.arange(NEAREST, FARTHEST + 0.1, 0.25), np.arange(-40, 41) / 10

# Assumptions: what the beams must leave of the prior's spread at a point, and how they must cross there.
_MOST_UNSEEN = 0.3
_FARTHEST_OFF_LEVEL = 0.2
_LEAST_CROSSING_DEG = 25.0
_FARTHEST_BOX = 1.0  # correlation lengths
_LEAST_WEIGHT = 0.5  # boxes, near a point

# Calibrations against simulated campaigns (docs/wake.md): they turn standard errors into parts of a 95 % half-width.
_SCATTER_FACTOR, _EDDY_FACTOR, _UNSEEN_FACTOR = 1.3, 1.0, 1.7
_HEIGHT_FACTOR = 2.5  # of the wind's departure from the uniform one, for each D that the beams are off level
_LEAN_FACTOR = 2.0


@dataclass(frozen=True, eq=False)
class _Boxes:
    """In axes along the mean wind."""

    position: Array  # (box, 3)
    direction: Array  # (box, 3)
    radial_speed: Array  # (box,) less the uniform wind's
    variance: Array  # (box,) of that mean
    by_scan: Array  # (box, scan) each scan's part in that mean's departure from its expectation


def _correlation(a: Array, b: Array, lengths: tuple[float, float, float]) -> Array:
    a, b = a / lengths, b / lengths
    exponent = a @ b.T - np.sum(a**2, axis=1)[:, None] / 2 - np.sum(b**2, axis=1) / 2
    return np.asarray(np.exp(np.maximum(exponent, -40.0)))


def _box_numbers(samples: Samples) -> Array:
    """A beam stays in its box as the floater swings it. Otherwise each height would have its own part of the period."""
    size, lidar = _BOX, samples.scans.lidar[samples.scan]
    unswung = samples.position - np.outer(samples.lift, [0.0, 0.0, 1.0])
    while True:
        box = np.floor(unswung / size).astype(np.int64) % 1024
        numbers: Array = np.unique(
            ((lidar * 1024 + box[:, 0]) * 1024 + box[:, 1]) * 1024 + box[:, 2], return_inverse=True
        )[1]
        if numbers.max() < _MOST_BOXES:
            return numbers
        size = size * [1.2, 1.05, 1.2]


def _boxes(samples: Samples, departure: Array) -> _Boxes:
    """Each scan's gust is taken out, so that boxes which some scans miss compare with the others."""
    box, along = _box_numbers(samples), samples.direction[:, 0]
    count = np.bincount(box)
    to_means = csr_array((1 / count[box], (box, np.arange(len(box)))))
    steady = departure
    for _ in range(2):
        gust = samples.scan_sums((departure - (to_means @ steady)[box]) * along) / (samples.scan_sums(along**2) + 1e-9)
        gust -= samples.scans.weight @ gust
        steady = departure - gust[samples.scan] * along
    mean = to_means @ steady
    shape = (len(count), len(samples.scans))
    by_scan = csr_array(((departure - mean[box]) / count[box], (box, samples.scan)), shape=shape).toarray()
    visits = np.count_nonzero(csr_array((np.ones(len(box)), (box, samples.scan)), shape=shape).toarray(), axis=1)
    squares = np.bincount(box, (steady - mean[box]) ** 2)
    usual = squares.sum() / max(len(box) - len(count), 1) + 1e-8
    # A box's own scatter is rough, so it is pooled with the usual one as if that were of as many samples again.
    variance = (squares / np.maximum(count - 1, 1) * (count > 1) + usual * (1 + (count == 1))) / 2
    return _Boxes(to_means @ samples.position, to_means @ samples.direction, mean, variance / visits, by_scan)


@dataclass(frozen=True, eq=False)
class _Prior:
    speed: float  # m/s
    departure: float  # m/s, the rms of the boxes' from the uniform wind
    hub_height: float

    def covariances(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Of the wind along its mean and across it, between two sets of points."""
        heights = (logarithmic_height(points[:, 2], self.hub_height) / self.hub_height for points in (a, b))
        along = self.speed**2 * (_SPEED_SPREAD**2 + _SHEAR_SPREAD**2 * np.outer(*heights))
        veering = (_VEER_SPREAD / self.hub_height) ** 2 * np.outer(a[:, 2], b[:, 2])
        across = self.speed**2 * (_DIRECTION_SPREAD**2 + veering)
        for fields, covariance in ((_ALONG, along), (_ACROSS, across)):
            for field in fields:
                covariance += (self.departure * field.spread) ** 2 * _correlation(a, b, field.lengths)
        return along, across


class _Component(NamedTuple):
    """Of the wind at some points, in m/s."""

    departure: Array  # from the uniform wind's
    u95: Array  # if the beams lie at hub height
    left: Array  # the standard deviation that the beams leave of the prior's


@dataclass(frozen=True, eq=False)
class _Regression:
    boxes: _Boxes
    scans: Scans
    prior: _Prior
    errors: Array  # (box, box) their covariance
    inverse: Array  # (box, box) of the covariance of the boxes' means

    @classmethod
    def of(cls, boxes: _Boxes, scans: Scans, prior: _Prior) -> _Regression:
        nx, ny, _ = boxes.direction.T
        identity, deviation = np.eye(len(nx)), np.sqrt(boxes.variance)
        shared = _correlation(boxes.position, boxes.position, _EDDY_LENGTHS)
        errors = (_SHARED_ERROR * shared + (1 - _SHARED_ERROR) * identity) * np.outer(deviation, deviation)
        along, across = prior.covariances(boxes.position, boxes.position)
        total = np.outer(nx, nx) * along + np.outer(ny, ny) * across + errors + (_JITTER * prior.speed) ** 2 * identity
        return cls(boxes, scans, prior, errors, np.linalg.inv(total))

    def component(self, points: Array, axis: tuple[float, float]) -> _Component:
        """Along a level `axis`."""
        along, across = self.prior.covariances(points, self.boxes.position)
        with_boxes = axis[0] * along * self.boxes.direction[:, 0] + axis[1] * across * self.boxes.direction[:, 1]
        variance = np.square(axis) @ np.ravel(self.prior.covariances(np.zeros((1, 3)), np.zeros((1, 3))))
        gain = with_boxes @ self.inverse
        left = np.maximum(variance - np.sum(gain * with_boxes, axis=1), 0.0)
        eddies = np.sum(gain @ self.errors * gain, axis=1)
        scatter = scatter_variance((gain @ self.boxes.by_scan).T, self.scans)
        parts = (
            _SCATTER_FACTOR**2 * scatter + _EDDY_FACTOR**2 * eddies + _UNSEEN_FACTOR**2 * np.maximum(left - eddies, 0.0)
        )
        return _Component(gain @ self.boxes.radial_speed, np.sqrt(parts), np.sqrt(left))


def _off_level(points: Array, boxes: _Boxes) -> Array:
    """How far from hub height the boxes around each point lie. Those above and below make up for each other."""
    weight = _correlation(points, boxes.position, _EDDY_LENGTHS) / boxes.variance
    return np.asarray(np.abs(weight @ boxes.position[:, 2]) / weight.sum(axis=1))


def _crossed(points: Array, boxes: _Boxes) -> Array:
    """Whether beams from two directions pass near each point. Two that are θ apart have the eigenvalues 1 ± cos θ."""
    weight = _correlation(points, boxes.position, _EDDY_LENGTHS)
    level = boxes.direction[:, :2]
    least, most = np.linalg.eigvalsh(np.tensordot(weight, level[:, :, None] * level[:, None], 1)).T
    return np.asarray((least > np.tan(np.radians(_LEAST_CROSSING_DEG / 2)) ** 2 * most) & (most > _LEAST_WEIGHT))


def _on_grid(values: Array, where: Array) -> Array:
    grid = np.full(_Y.size * _X.size, np.nan)
    grid[where] = values
    return grid.reshape(_Y.size, _X.size)


def _height_error(departure: Array, off_level: Array, prior: _Prior) -> Array:
    """The half-width (y, x) from beams that are off level. A wake changes with height, and veer leans it aside."""
    sideways = np.abs(np.diff(departure, axis=0, prepend=np.nan, append=np.nan)) / (_Y[1] - _Y[0])
    slope = np.nan_to_num(np.fmax(sideways[1:], sideways[:-1]))
    leaning = _LEAN_FACTOR * slope * _X * _VEER_SPREAD / prior.hub_height
    return np.asarray(off_level * np.hypot(_HEIGHT_FACTOR * np.hypot(departure, prior.departure), leaning))


def gridded_wind(fit: WakeFit, as_measured: Samples, start: np.datetime64, diameter: float) -> xr.Dataset:
    """Of the `fit`, only the free wind is used, as the middle of the prior."""
    hub_height, (u, v, shear) = fit.shape.hub_height, fit.parameters[[model.U, model.V, model.SHEAR]]
    speed, heading = float(np.hypot(u, v)), float(np.arctan2(v, u))
    samples = as_measured.turned_back(np.full(len(as_measured.scans), heading))
    uniform = samples.direction[:, 0] * (speed + shear * logarithmic_height(samples.z, hub_height))
    boxes = _boxes(samples, samples.radial_speed - uniform)
    departure = float(np.linalg.norm(boxes.radial_speed) / np.linalg.norm(boxes.direction[:, 0]))
    prior = _Prior(speed, max(departure, _LEAST_DEPARTURE * speed), hub_height)
    regression = _Regression.of(boxes, samples.scans, prior)

    x, y = (axis.ravel() for axis in np.meshgrid(_X, _Y))
    cos, sin = u / speed, v / speed
    points = np.column_stack([cos * x + sin * y, cos * y - sin * x, np.zeros_like(x)])
    distance, _ = KDTree(boxes.position / _EDDY_LENGTHS).query(points / _EDDY_LENGTHS)
    near = np.flatnonzero(distance < _FARTHEST_BOX)
    off_level = _off_level(points[near], boxes)
    along_x = regression.component(points[near], (cos, -sin))
    is_seen = (along_x.left < _MOST_UNSEEN * _ALONG[0].spread * prior.departure) & (off_level < _FARTHEST_OFF_LEVEL)
    seen_u = near[is_seen]
    seen_v = seen_u[_crossed(points[seen_u], boxes)]
    along_y = regression.component(points[seen_v], (sin, cos))

    u_departure = _on_grid(along_x.departure[is_seen], seen_u)
    height_error = _height_error(u_departure, _on_grid(off_level, near), prior)
    grids = {
        "u": u + u_departure,
        "u95_u": np.hypot(_on_grid(along_x.u95, near), height_error),
        "v": v + _on_grid(along_y.departure, seen_v),
        "u95_v": _on_grid(along_y.u95, seen_v),
    }
    grids = {name: grid.astype(np.float32) for name, grid in grids.items()}
    grids |= {f"seen_{name}": np.isfinite(grids[name]) for name in "uv"}
    variables = {name: (("time", "y", "x"), grid[None]) for name, grid in grids.items()}
    coordinates = {"time": [start], "y": _Y * diameter, "x": _X * diameter}
    return xr.Dataset(variables, coordinates, {"kind": "field", "rotor_diameter": diameter})
