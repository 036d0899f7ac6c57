"""A PIV record across the wind: validated, filled, and turned into the site's axes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...measurements import Setup, WindtruthError
from ...measurements.frames import Array
from ...measurements.piv_files import ASK_FOR_UNITS
from ...measurements.records import seconds
from ...measurements.snapshots import Spool, chunk_slices
from ...runtime.compiled import in_order, kernel
from ...runtime.progress import track
from ..piv.vector_checks import fill_gaps, median_test
from ..sharing import shared
from .edges import EDGE_COLUMNS, Edges, edge_columns, hub_row, judge_edges

# These are assumptions.
_MEDIAN_FLOOR = 0.02  # of the typical speed: the median test's allowance for noise
_LEAST_VALID = 0.5  # of the view's vectors, in a snapshot that is used
_LEAST_SEEN = 0.2  # of the best point's count of valid vectors, at a point that is in view
_FEWEST_SNAPSHOTS = 10
_ALIGNED = 0.98  # the cosine, of 11°, from which an axis of the plane counts as one of the site's


@dataclass(frozen=True, eq=False)
class CrossPlane:
    """Grids are (z, y), both rising, in the site frame."""

    stamps: Array  # (n,) of the usable snapshots
    first: np.datetime64  # of the record's first snapshot
    x: float  # m behind the rotor
    y: Array
    z: Array
    snapshots: Spool  # (n, 3, z, y): u, v, w
    mean: Array  # (3, z, y)
    rms: Array  # (3, z, y)
    seen: Array  # (z, y) where the cameras measured at all
    replaced: float  # the share of vectors that were filled in
    inflow: Array  # (z,) the mean u at the plane's two edges
    hub_speed: float
    hub_ti: float  # at the plane's two edges
    edges: Edges

    @property
    def time(self) -> Array:
        return seconds(self.stamps, self.first)


@dataclass(frozen=True, eq=False)
class _Orientation:
    """How a record's grid lies in the site frame."""

    frame: Array  # the site directions of the plane's axes, as columns
    x_runs_up: bool  # rather than across
    y: Array  # the site's y and z of the grid's lines, in the record's order
    z: Array

    def on_site_grid(self, values: Array) -> Array:
        """Values on the record's grid (..., y, x) as (..., z, y), both rising."""
        upright = values.swapaxes(-1, -2) if self.x_runs_up else values
        return upright[..., np.argsort(self.z)[:, None], np.argsort(self.y)]

    def site_wind(self, wind: Array) -> Array:
        """Vectors (n, 3, y, x) in the plane's axes as (n, 3, z, y) in the site's."""
        sources = self.on_site_grid(np.arange(math.prod(wind.shape[2:]), dtype=np.uint32).reshape(wind.shape[2:]))
        turned = np.empty((len(wind), 3, sources.size), np.float32)
        _turn(wind.reshape(turned.shape), self.frame.astype(np.float32), sources.ravel(), turned)
        return turned.reshape(len(wind), 3, *sources.shape)


@kernel
def _turn(wind: Array, frame: Array, sources: Array, out: Array) -> None:
    for n in range(len(wind)):
        for point, source in enumerate(sources):
            u, v, w = wind[n, 0, source], wind[n, 1, source], wind[n, 2, source]
            for axis in range(3):
                out[n, axis, point] = frame[axis, 0] * u + frame[axis, 1] * v + frame[axis, 2] * w


@kernel
def _sums_and_squares(values: Array) -> Array:
    """(2, size) over the rows of `values` (n, size), in double precision."""
    sums = np.zeros((2, values.shape[1]))
    for n in range(len(values)):
        for point in range(values.shape[1]):
            value = np.float64(values[n, point])
            sums[0, point] += value
            sums[1, point] += value * value
    return sums


class _Cleaned(NamedTuple):
    snapshots: Spool  # (n, 3, z, y) of those that are usable
    usable: Array  # for each of the record's snapshots
    sums: Array  # (3, z, y)
    sums_of_squares: Array
    replaced: int  # vectors that were filled in
    sides: Array  # (n, 2) u at each edge, at hub height


def _orientation(record: xr.Dataset, setup: Setup) -> _Orientation:
    frame, source = setup.piv.attitude @ setup.piv_frame, record.attrs.get("source", "The PIV record")
    faces_the_wind = abs(frame[0, 2]) >= _ALIGNED
    upright = np.abs(frame[1:, :2]).max(axis=0).min() >= _ALIGNED
    if not ("w" in record and faces_the_wind and upright):
        raise WindtruthError(
            f"{source}: this method needs three components on an upright plane across the wind. "
            "Check piv.axes and piv.mount."
        )
    if "pixel" in (record["x"].attrs.get("units"), record["u"].attrs.get("units")):
        raise WindtruthError(f"{source}: is in pixels. Export it calibrated, in mm and m/s.")
    if "" in (record["x"].attrs.get("units"), record["u"].attrs.get("units")):
        raise WindtruthError(f"{source}: its files state no units. {ASK_FOR_UNITS}")
    origin, x_runs_up = setup.rest_position(setup.piv), bool(abs(frame[2, 0]) > 0.5)
    across, up = (1, 0) if x_runs_up else (0, 1)
    y = origin[1] + frame[1, across] * record["xy"[across]].values
    z = origin[2] + frame[2, up] * record["xy"[up]].values
    return _Orientation(frame, x_runs_up, y, z)


def _chunks(record: xr.Dataset) -> list[slice]:
    return chunk_slices(record.sizes["time"], record.sizes["y"] * record.sizes["x"])


def _in_view(record: xr.Dataset) -> Array:
    """The points (y, x) where the cameras measured at all."""
    counts = np.zeros((record.sizes["y"], record.sizes["x"]))
    for part in _chunks(record):
        counts += record["valid"][part].values.sum(axis=0)
    return np.asarray(counts >= max(_LEAST_SEEN * counts.max(), 1))


def _without_outliers(wind: Array, valid: Array) -> Array:
    """Which of the valid vectors pass the median test. The typical speed is taken from every third one."""
    speeds = np.linalg.norm(wind[:, :, ::3, ::3], axis=1)[valid[:, ::3, ::3]]
    return median_test(wind, valid, _MEDIAN_FLOOR * float(np.median(speeds)) if speeds.size else 1.0)


def _cleaned(record: xr.Dataset, orientation: _Orientation, in_view: Array, hub_height: float) -> _Cleaned:
    (row, columns), sides = hub_row(np.sort(orientation.z), orientation.on_site_grid(in_view), hub_height), []
    shape = (3, len(orientation.z), len(orientation.y))
    snapshots, sums, usable_parts, replaced = Spool(shape), np.zeros((2, *shape)), [], 0

    def clean(measured: tuple[Array, Array]) -> tuple[Array, Array, Array, int]:
        wind, valid = measured
        valid = _without_outliers(wind, valid & np.isfinite(wind).all(axis=1) & in_view)
        counts = np.count_nonzero(valid.reshape(len(valid), -1), axis=1)
        usable = counts > _LEAST_VALID * max(in_view.sum(), 1)
        if not usable.all():
            wind, valid = wind[usable], valid[usable]
        wind = orientation.site_wind(fill_gaps(wind, valid))
        own_sums = _sums_and_squares(wind.reshape(len(wind), math.prod(shape)))
        return wind, usable, own_sums, int(np.sum(in_view.sum() - counts[usable]))

    def read(part: slice) -> tuple[Array, Array]:
        wind = np.stack([record[name].variable[part].values for name in "uvw"], axis=1, dtype=np.float32)
        return wind, record["valid"].variable[part].values

    parts = _chunks(record)
    for wind, usable, own_sums, filled in track(in_order(clean, map(read, parts)), "Validating vectors", len(parts)):
        snapshots.append(wind)
        usable_parts.append(usable)
        sides.append(wind[:, 0, row, columns].sum(axis=-1, dtype=float) / max(columns.shape[1], 1))
        sums, replaced = sums + own_sums.reshape(sums.shape), replaced + filled
    return _Cleaned(snapshots, np.concatenate(usable_parts), sums[0], sums[1], replaced, np.concatenate(sides))


def _edge_inflow(mean_u: Array, seen: Array) -> Array:
    """The inflow at each height (z,). A row that is out of view has only filled-in values, and gives its two ends."""
    edges = [edge_columns(row) if row.any() else [0, -1] for row in seen]
    return np.array([row[columns].mean() for row, columns in zip(mean_u, edges, strict=True)])


@shared
def cross_plane(record: xr.Dataset, setup: Setup) -> CrossPlane | str:
    """The cleaned plane, or why it cannot be used. Snapshots that are mostly invalid are left out."""
    orientation, in_view = _orientation(record, setup), _in_view(record)
    cleaned = _cleaned(record, orientation, in_view, setup.hub_height)
    y, z, count = np.sort(orientation.y), np.sort(orientation.z), cleaned.snapshots.count
    if count < _FEWEST_SNAPSHOTS or min(len(y), len(z)) < 3 * EDGE_COLUMNS:
        return f"only {count} snapshots have enough valid vectors"
    mean, seen = cleaned.sums / count, orientation.on_site_grid(in_view)
    inflow = _edge_inflow(mean[0], seen)
    hub_speed = float(np.interp(setup.hub_height, z, inflow))
    if hub_speed <= 0:
        return "the mean flow does not run along +x, so check piv.axes"
    rms = np.sqrt(np.maximum(cleaned.sums_of_squares / count - mean**2, 0.0))
    stamps = record["time"].values
    return CrossPlane(
        stamps=stamps[cleaned.usable],
        first=stamps[0],
        x=float(setup.rest_position(setup.piv)[0] - setup.rotor_center[0]),
        y=y,
        z=z,
        snapshots=cleaned.snapshots,
        mean=mean,
        rms=rms,
        seen=seen,
        replaced=cleaned.replaced / (count * seen.sum()),
        inflow=inflow,
        hub_speed=hub_speed,
        hub_ti=float(np.interp(setup.hub_height, z, rms[0][:, [0, -1]].mean(axis=1))) / hub_speed,
        edges=judge_edges(y, z, seen, (inflow[:, None] - mean[0]) / hub_speed, cleaned.sides, hub_speed, setup),
    )
