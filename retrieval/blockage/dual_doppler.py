"""The mean horizontal wind where two scanning lidars overlap, with no assumption that it is uniform."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ...measurements import Mount, Setup
from ...measurements.frames import EARTH_RADIUS, Array
from ..lidar.echoes import without_echoes
from ..lidar.filters import HOUR, accepted, beam_numbers, within_fences
from ..lidar.geometry import locate
from ..lidar.sectors import disturbed_sector_flag
from ..registry import method
from ..stream import Stream
from ..table import Result
from . import stability as air
from .scan import TILT_ERROR
from .setup_errors import SeaProfile

UNITS = {"u": "m/s", "v": "m/s", "speed": "m/s"}
CELL = 2.0  # D
# The limits below are assumptions.
_REACH = 40  # cells each way from the first lidar
_SIDE = 2 * _REACH + 1
_REPORTED_CELLS = range(2, 23)  # upwind of the first lidar
_LEAST_CROSSING = np.sin(np.radians(25.0))
_STEEPEST_SINE = 0.1  # of a beam that counts as level
_FENCE_REACH = 4.0  # interquartile ranges
_PASS = np.timedelta64(120, "s")  # samples in a cell within this time share their error
_FEWEST_PASSES = 3
_NEAREST_ROTOR = 3.0  # D
_MOST_HEIGHT_DIFFERENCE = 0.25  # D
_UNKNOWN_STABILITY = 1 / 300  # the limit of 1/L where no Obukhov length is given
_NO_CROSSING = "the beams do not cross here at 25° or more and at one height"


@dataclass(frozen=True, eq=False)
class WindMap:
    axis: Array  # (n,) m from the first lidar, for both x and y
    wind: Array  # (n, n, 2)


@dataclass(frozen=True, eq=False)
class _Samples:
    """Radial speeds that lie on the grid."""

    visit: Array  # (n,) the number of its cell, plus that of its pass times the number of cells
    values: Array  # (n, 4) the beam's x and y, the radial speed, and the height above the first lidar

    def visit_means(self) -> tuple[Array, Array]:
        """The cell (m,) and the mean values (m, 4) of each pass through a cell."""
        visits, which = np.unique(self.visit, return_inverse=True)
        sums = np.column_stack([np.bincount(which, column, len(visits)) for column in self.values.T])
        return visits % _SIDE**2, sums / np.bincount(which)[:, None]


@dataclass(frozen=True, eq=False)
class _CellMeans:
    """One lidar's means over its passes; NaN in a cell with too few."""

    beam: Array  # (cells, 2)
    radial_speed: Array  # (cells,)
    variance: Array  # (cells,) of that mean
    height: Array  # (cells,) m above the first lidar


def _on_grid(record: xr.Dataset, setup: Setup, mount: Mount, motion: xr.Dataset | None, passes: Array) -> _Samples:
    geometry, ranges = locate(record, setup, mount, motion), record["range"].values
    speed = np.where(record["snr_db"].values < 0, accepted(record), np.nan)  # a stronger return is a hard target's
    speed = within_fences(speed, record["time"].values, beam_numbers(record, 1.0), _FENCE_REACH)
    points = geometry.points(slice(None), ranges) + setup.rotor_center - setup.rest_position(setup.instrument.mount)
    cell = np.round(np.nan_to_num(points[..., :2]) / (CELL * setup.rotor_diameter)).astype(int) + _REACH
    level = np.abs(geometry.direction[:, 2:]) < _STEEPEST_SINE
    ray, gate = np.nonzero(np.isfinite(speed) & level & ((cell >= 0) & (cell < _SIDE)).all(axis=-1))
    height = points[ray, gate, 2] + ranges[ray, gate] ** 2 / (2 * EARTH_RADIUS)
    values = np.column_stack([geometry.direction[ray, :2], speed[ray, gate], height])
    return _Samples(cell[ray, gate] @ [_SIDE, 1] + _SIDE**2 * passes[ray], values)


def _whole_passes(
    stream: Stream, span: tuple[np.datetime64, np.datetime64], setup: Setup, mount: Mount, motion: xr.Dataset | None
) -> Iterator[_Samples]:
    """A block's last pass waits for the next block, which may hold the rest of it."""
    waiting, start = _Samples(np.empty(0, dtype=int), np.empty((0, 4))), None
    for block in stream:
        inside = (block["time"].values >= span[0]) & (block["time"].values <= span[1])
        if not inside.any():
            continue
        record = without_echoes(block.isel(ray=inside))
        time = record["time"].values
        start = time[0] if start is None else start
        passes = (time - start) // _PASS
        new = _on_grid(record, setup, mount, motion, passes)
        visit, values = np.concatenate([waiting.visit, new.visit]), np.concatenate([waiting.values, new.values])
        ended = visit < _SIDE**2 * passes[-1]
        yield _Samples(visit[ended], values[ended])
        waiting = _Samples(visit[~ended], values[~ended])
    yield waiting


def _cell_means(parts: Iterator[_Samples]) -> _CellMeans:
    count, sums = np.zeros(_SIDE**2), np.zeros((_SIDE**2, 5))
    for samples in parts:
        cell, means = samples.visit_means()
        x, y, speed, height = means.T
        np.add.at(count, cell, 1)
        np.add.at(sums, cell, np.column_stack([x, y, speed, height, speed**2]))
    count[count < _FEWEST_PASSES] = np.nan
    x, y, speed, height, square = sums.T / count
    return _CellMeans(np.column_stack([x, y]), speed, np.maximum(square - speed**2, 0.0) / (count - 1), height)


def _levelling(setup: Setup, speed: float, above: Array, ranges: Array) -> tuple[Array, Array]:
    """Factors that carry speeds from `above` the first lidar to its height, and their 95 % limits."""
    height, length = float(setup.rest_position(setup.instrument.mount)[2]), setup.blockage.obukhov_length
    inverse_length, doubt = (1 / length, 0.0) if length else (0.0, _UNKNOWN_STABILITY)

    def factor(rise: Array, inverse_length: float) -> Array:
        z0 = air.roughness(speed, height, inverse_length)
        return air.extrapolate(np.ones(1), np.maximum(height + rise, 2.0), height, z0, inverse_length)

    usual = factor(above, inverse_length)
    from_tilt = factor(above - TILT_ERROR * ranges, inverse_length) - usual
    from_stability = factor(above, inverse_length + doubt) - usual
    return usual, np.hypot(from_tilt, from_stability)


def _setup_errors(
    place: Array, wind: Array, sensitivity: Array, setup: Setup, logged: bool
) -> dict[str, dict[str, float]]:
    """At `place` (2,) m from the first lidar. `sensitivity` (3, 2) is that of u, v and speed to each radial speed."""
    errors: dict[str, dict[str, float]] = {quantity: {} for quantity in UNITS}
    length, first = setup.blockage.obukhov_length, setup.rest_position(setup.instrument.mount)
    for lidar, gains in zip(setup.in_use, sensitivity.T, strict=True):
        position = setup.rest_position(lidar.mount)
        profile = SeaProfile(wind, float(position[2]), 1 / length if length else 0.0)
        for source, (change,) in profile.changes(
            (place + first[:2] - position[:2])[None], setup, lidar, logged=logged
        ).items():
            for quantity, gain in zip(UNITS, gains, strict=True):
                errors[quantity][f"{lidar.name}.{source}"] = float(gain * change)
    return errors


def _turbine_flag(place: Array, wind: Array, setup: Setup) -> str:
    """Near a rotor or in its wake, a cell's mean is no point's wind. `place` is in m from the first lidar."""
    upwind = -wind / max(float(np.hypot(*wind)), 1e-9) * np.hypot(*place)
    half_cell = np.array([0.0, CELL * setup.rotor_diameter / 2])
    points = np.array([upwind, place, place + half_cell, place - half_cell])
    points += setup.rest_position(setup.instrument.mount)[:2]
    all_turbines = replace(setup.neighbors, positions=((0.0, 0.0), *setup.neighbors.positions))
    nearest = np.linalg.norm(points[:2, None] - all_turbines.positions, axis=-1).min()
    direction_deg = float(np.degrees(np.arctan2(wind[1], wind[0])))
    is_waked = disturbed_sector_flag(replace(setup, neighbors=all_turbines), points, direction_deg)
    if is_waked or nearest < _NEAREST_ROTOR * setup.rotor_diameter:
        return f"a turbine's wake or induction makes this cell of {CELL:g} D uneven, so use wake-field"
    return ""


def _add_winds(result: Result, time: np.datetime64, lidars: list[_CellMeans], setup: Setup, logged: bool) -> None:
    """In each cell, solve beam · (u, v) = radial speed for the two lidars."""
    beams, radial, variance, height = (
        np.stack([getattr(lidar, name) for lidar in lidars], axis=1)
        for name in ("beam", "radial_speed", "variance", "height")
    )
    crossing_sine = np.abs(beams[:, 0, 0] * beams[:, 1, 1] - beams[:, 0, 1] * beams[:, 1, 0])
    one_height = np.abs(height[:, 0] - height[:, 1]) < _MOST_HEIGHT_DIFFERENCE * setup.rotor_diameter
    solvable = (crossing_sine > _LEAST_CROSSING) & one_height
    to_wind = np.full(beams.shape, np.nan)
    to_wind[solvable] = np.linalg.inv(beams[solvable])
    axis = CELL * setup.rotor_diameter * np.arange(-_REACH, _REACH + 1)
    if solvable.any():
        speeds = np.linalg.norm(np.einsum("cij,cj->ci", to_wind, radial)[solvable], axis=1)
        positions = np.array([setup.rest_position(lidar.mount) for lidar in setup.in_use])
        x, y, _ = (positions - positions[0]).T
        ranges = np.hypot(axis[:, None, None] - x, axis[:, None] - y).reshape(-1, 2)
        factor, limit = _levelling(setup, max(float(np.median(speeds)), 1.0), height, ranges)
        radial, variance = factor * radial, factor**2 * variance + (limit * radial / 1.96) ** 2
    wind = np.einsum("cij,cj->ci", to_wind, radial)
    for step in _REPORTED_CELLS:
        cell = (_REACH - step) * _SIDE + _REACH
        (u, v), speed = wind[cell], np.hypot(*wind[cell])
        sensitivity = np.vstack([to_wind[cell], wind[cell] / speed @ to_wind[cell]])
        u95, v95, speed95 = 1.96 * np.sqrt(sensitivity**2 @ variance[cell])
        place = np.array([-step * CELL * setup.rotor_diameter, 0.0])
        flag = _turbine_flag(place, wind[cell], setup) if solvable[cell] else _NO_CROSSING
        errors = _setup_errors(place, wind[cell], sensitivity, setup, logged) if solvable[cell] else None
        estimates = {"u": (u, u95), "v": (v, v95), "speed": (speed, speed95)}
        result.add(time, estimates, flag, step * CELL, setup_errors=errors)
    result.details.append(WindMap(axis, wind.reshape(_SIDE, _SIDE, 2)))


@method(
    name="dual-doppler",
    instrument="long_range_lidar",
    kind="lidar",
    period=math.inf,
    block=HOUR,
    logs=("second",),
    units=UNITS,
    scenario="global-tech",
)
def dual_doppler(first: Stream, setup: Setup, motion: xr.Dataset | None = None, second: Stream | None = None) -> Result:
    """u, v and speed on the line upwind of the first lidar, over the time that both records cover.

    Winds are carried to the first lidar's height with the log profile, neutral unless the set-up gives a length.
    """
    result = Result(UNITS)
    if second is None:
        cause = "a second lidar is needed: name it after a +, give --second, or enable second_lidar"
        result.add_missing(first.first, UNITS, cause)
        return result
    span = max(first.first, second.first) - 5 * _PASS, min(first.last, second.last) + 5 * _PASS
    if any(stream.last < span[0] or stream.first > span[1] for stream in (first, second)):
        result.add_missing(first.first, UNITS, "the two lidars did not measure at the same time")
        return result
    lidars = [
        _cell_means(_whole_passes(stream, span, setup, lidar.mount, motion))
        for stream, lidar in zip((first, second), setup.in_use, strict=True)
    ]
    _add_winds(result, first.first, lidars, setup, logged=motion is not None)
    return result
