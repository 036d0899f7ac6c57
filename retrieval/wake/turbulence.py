"""The turbulence in a wake, as a row of fixed point sensors across it at hub height would have it.

It is the variance of single gates about the mean wake, less noise, plus what the probe volume hides, over the beam's
share of the streamwise variance. The hidden part comes from the differences between a ray's gates. With the structure
function D of `inflow.probe_filter`, and ξ the distance between two points that are each drawn from the probe volume,
gates r apart differ by ⟨Dₙ(r·n + ξ)⟩ − ⟨Dₙ(ξ)⟩ + 2·noise, and the hidden variance is ⟨Dₙ(ξ)⟩/2.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...measurements import Setup
from ...measurements.frames import Array
from ..inflow.probe_filter import unit_structure
from ..lidar.geometry import FWHM_OVER_SIGMA
from ..lidar.log_profile import logarithmic_height
from ..lidar.setup_errors import tolerances_of
from . import model
from .hub_height import Reading
from .intervals import scatter_variance
from .model_fit import WakeFit
from .rays import PeriodRays
from .samples import Scans, behind_rotor

HALF_WIDTH = 0.5  # D to each side of the wake's center

# Assumptions. Lengths are in D.
_STRETCH = 0.6  # σ of the weights along the wake
_LAYER = 0.15  # σ of those in height
_FARTHEST_OFF_LEVEL = 0.35
_FREE_FROM = 1.5  # from the center
_CROSSWISE = np.array([0.6, 0.45])  # the variances of v and w over that of u
_MOST_CROSSWISE = 0.6  # of a beam's variance, for its TI to go without a flag
_LAGS = (1, 2, 3, 5)  # gates
_LENGTHS, _LOG_LENGTH_SPREAD = 0.6 * np.geomspace(0.15, 6.0, 13), 0.8  # L to try; a wake's eddies are of its own size
_STRUCTURE_ERROR = 0.04  # of each measured value
_MOST_NOISE = 0.8  # of the free wind's differences between neighboring gates
_FEWEST_PAIRS = 50
_FEWEST_GATES = 15.0  # as a sum of weights
_BEARINGS = 5  # that stand for all the scans' in the mean wake

# Calibrations against simulated campaigns (docs/wake.md), as parts of a 95 % half-width.
_SCATTER_FACTOR = 1.5
_HIDDEN_ERROR = 0.4  # of the hidden variance
_METHOD_ERROR = 0.07  # of the TI
_HEIGHT_ERROR = 0.6  # of the TI, for each D that the gates lie off hub height on average
_CROSSWISE_ERROR = 0.3  # of the TI, for beams at right angles to the wind
_RISE = 0.4  # of σ for each D of height, since the wind's shear adds to the wake's above the hub; a calibration too

# The means over ξ, in its standard deviations. They are close together along the beam, since D has a cusp.
_ALONG, _ACROSS = (nodes.ravel() for nodes in np.meshgrid(np.linspace(-3.5, 3.5, 120), np.linspace(0.15, 2.85, 10)))
_NODE_WEIGHTS = softmax(-(_ALONG**2 + _ACROSS**2) / 2)


@dataclass(frozen=True, eq=False)
class _Gates:
    """Those across the wake. Variances are in m²/s² of the streamwise wind."""

    x: Array
    z: Array
    resolved: Array  # the squared departure from the mean, less the noise
    hidden: Array
    by_probe: Array  # the change of that estimate with a probe that is longer by its tolerance
    crosswise: Array  # the share of the beam's variance that is taken to be v's and w's
    scan: Array  # among all lidars' scans


class Intensity(NamedTuple):
    """Each field is (distance,). NaN where too few gates lie across the wake."""

    ti: Array
    u95: Array
    by_probe: dict[int, Array]  # by lidar: the change with a probe that is longer by its tolerance
    flags: list[str]


def _mean_radial_speed(fit: WakeFit, points: Array, direction: Array) -> Array:
    """Of the fitted wake, turned through its bearings, at points (n, 3) as they were measured."""
    u, v, shear, veer, *_ = fit.parameters
    deficit, z = np.zeros(len(points)), points[:, 2]
    groups = np.array_split(np.sort(fit.bearing), min(_BEARINGS, len(fit.bearing)))
    for group in groups:
        moved = points - np.outer(points[:, 0], [0.0, np.tan(group.mean()), 0.0])
        deficit += fit.shape.section(fit.parameters, moved).deficit * len(group) / len(fit.bearing)
    off_hub = direction[:, 0] * shear * logarithmic_height(z, fit.shape.hub_height) + direction[:, 1] * veer * z
    return np.asarray(direction[:, :2] @ [u, v] * (1 - deficit) + off_hub)


def _differences(residual: Array, chosen: Array, ranges: Array) -> tuple[Array, Array]:
    """The distances in m, and the mean squared differences of a ray's `chosen` gates, at each lag that has many."""
    found = []
    for lag in _LAGS:
        pairs = chosen[:, lag:] & chosen[:, :-lag]
        if pairs.sum() >= _FEWEST_PAIRS:
            found.append(
                [np.mean((one[:, lag:] - one[:, :-lag])[pairs] ** power) for one, power in ((ranges, 1), (residual, 2))]
            )
    distance, square = np.reshape(found, (-1, 2)).T
    return distance, square


def _filtered(distance: Array, probe_length: float, swept: tuple[float, float], lengths: Array) -> tuple[Array, Array]:
    """At unit level: the gates' differences (length, distance) and the hidden variance (length,). All is in m.

    `swept` is how far the air and the beam pass each other during a ray, along the beam and across it.
    """
    along = np.sqrt(2 * ((probe_length / FWHM_OVER_SIGMA) ** 2 + swept[0] ** 2 / 12)) * _ALONG
    across = np.sqrt(2 * swept[1] ** 2 / 12) * _ACROSS
    within = unit_structure(along, across, lengths) @ _NODE_WEIGHTS
    return unit_structure(distance[:, None] + along, across, lengths) @ _NODE_WEIGHTS - within[:, None], within / 2


def _noise(distance: Array, measured: Array, probe_length: float, swept: tuple[float, float], setup: Setup) -> float:
    """From the free wind's differences, whose eddies are taken to be a hub height long."""
    if len(distance) < 2:
        return 0.0
    (unit,), _ = _filtered(distance, probe_length, swept, np.array([setup.hub_height]))
    design = np.column_stack([unit, np.full(len(unit), 2.0)]) / (measured[:, None] + 1e-12)
    noise = np.linalg.lstsq(design, np.ones(len(unit)), rcond=None)[0][1]
    return float(np.clip(noise, 0.0, _MOST_NOISE * measured[0] / 2))


def _hidden_over_first(
    distance: Array, turbulent: Array, probe_length: float, swept: tuple[float, float], diameter: float
) -> float:
    """The hidden variance over the `turbulent` difference at the shortest distance."""
    unit, hidden = _filtered(distance, probe_length, swept, diameter * _LENGTHS)
    misfit = np.log(np.maximum(unit, 1e-12) / np.maximum(turbulent, 1e-12))
    cost = misfit.var(axis=1) * len(distance) / _STRUCTURE_ERROR**2
    cost += (np.log(_LENGTHS / np.median(_LENGTHS)) / _LOG_LENGTH_SPREAD) ** 2
    return float(softmax(-cost / 2) @ (hidden / np.maximum(unit[:, 0], 1e-12)))


def _swept(rays: PeriodRays, used: Array, wind: Array, setup: Setup) -> tuple[float, float]:
    """How far the `wind` (3,) and the beam pass each other during one of the rays at the `used` gates, in m."""
    keys, step = setup.in_use[rays.lidar].keys, float(np.median(np.diff(rays.time)))
    accumulation = min(step, keys.get("accumulation_time") or step)
    along = float(np.mean(np.abs(rays.direction[used.any(axis=1)] @ wind)))
    across = np.sqrt(max(wind @ wind - along**2, 0.0))
    turn = np.diff(rays.direction, axis=0)[np.diff(rays.scan) == 0]
    turning = np.linalg.norm(turn, axis=1) if keys.get("scanner", {}).get("continuous") else np.abs(np.diff(turn[:, 2]))
    beam_speed = float(np.median(turning)) / max(step, 1e-9) * rays.range[used].mean() if len(turning) else 0.0
    return along * accumulation, float(np.hypot(across, beam_speed)) * accumulation


def _gates(rays: PeriodRays, fit: WakeFit, reading: Reading, setup: Setup, first_scan: int) -> _Gates:
    x, y, z = np.moveaxis(rays.points, -1, 0)
    measured = np.isfinite(rays.without_spikes) & behind_rotor(rays.points, fit.shape.hub_height)
    wind = np.r_[fit.parameters[[model.U, model.V]], 0.0]
    lean = fit.parameters[model.VEER] / fit.departures.speed * z * x
    from_center = np.abs(y - np.interp(x, reading.x, reading.wake.center) - lean)
    inside = measured & (from_center < HALF_WIDTH) & (np.abs(z) < 2 * _FARTHEST_OFF_LEVEL)
    ray, _ = np.nonzero(inside)
    residual = np.where(measured, rays.speed, np.nan)  # beside the wake, the mean hardly differs from gate to gate
    residual[inside] -= _mean_radial_speed(fit, rays.points[inside], rays.direction[ray])
    distance, squares = _differences(residual, inside, rays.range)
    if not len(distance):
        return _Gates(**{entry.name: np.empty(0, int) for entry in fields(_Gates)})

    instrument = setup.in_use[rays.lidar]
    swept = _swept(rays, inside, wind * (1 - float(np.median(reading.wake.deficit)) / 2), setup)
    noise = _noise(
        *_differences(residual, measured & (from_center > _FREE_FROM), rays.range),
        instrument.probe_length,
        swept,
        setup,
    )
    turbulent = np.maximum(squares - 2 * noise, 0.1 * squares)
    stated, shorter = (
        _hidden_over_first(distance, turbulent, max(length, 0.0), swept, setup.rotor_diameter)
        for length in instrument.probe_length + np.array([0.5, -0.5]) * tolerances_of(instrument).probe_length
    )
    # Each gate's own difference from its neighbor says how strong the small eddies are there.
    local = np.diff(np.where(inside, residual, np.nan), axis=1, append=np.nan)[inside] ** 2 - 2 * noise
    local = np.where(np.isfinite(local), local, turbulent[0])
    along = rays.direction[ray] @ wind / np.linalg.norm(wind)
    up = rays.direction[ray, 2]
    seen = along**2 + _CROSSWISE @ [1 - along**2 - up**2, up**2]
    share = seen * (1 + _RISE * z[inside]) ** 2
    return _Gates(
        x=x[inside],
        z=z[inside],
        resolved=(residual[inside] ** 2 - noise) / share,
        hidden=(stated + shorter) / 2 * local / share,
        by_probe=(shorter - stated) * local / share,
        crosswise=1 - along**2 / seen,
        scan=first_scan + rays.scan[ray],
    )


def _flag(height: float, crosswise: float) -> str:
    if height > _FARTHEST_OFF_LEVEL:
        return "the beams pass too far above or below hub height for the TI"
    return "the beams lie too far across the wind for the TI" if crosswise > _MOST_CROSSWISE else ""


def wake_turbulence(
    fit: WakeFit, reading: Reading, speed_u95: Array, lidars: Sequence[PeriodRays], setup: Setup
) -> Intensity:
    """At the `reading`'s distances, over its speed."""
    scans = Scans.of(lidars)
    firsts = np.searchsorted(scans.lidar, [rays.lidar for rays in lidars])
    parts = [_gates(rays, fit, reading, setup, first) for rays, first in zip(lidars, firsts, strict=True)]
    gates = _Gates(*(np.concatenate([getattr(part, entry.name) for part in parts]) for entry in fields(_Gates)))
    along_wake = np.exp(-(((gates.x - reading.x[:, None]) / _STRETCH) ** 2) / 2)  # (distance, gate)
    weight = along_wake / (1 + (gates.z / _LAYER) ** 2) ** 2
    weight /= weight.sum(axis=1, keepdims=True) + 1e-300

    variance = gates.resolved + gates.hidden
    mean = np.maximum(weight @ variance, 1e-12)
    by_scan = np.array([np.bincount(gates.scan, row, len(scans)) for row in weight * (variance - mean[:, None])]).T
    ti = np.sqrt(mean) / reading.wake.speed
    ti[along_wake.sum(axis=1) < _FEWEST_GATES] = np.nan
    height, crosswise = np.sqrt(weight @ gates.z**2), weight @ gates.crosswise
    relative = (
        _SCATTER_FACTOR**2 * scatter_variance(by_scan, scans) / (2 * mean) ** 2
        + (_HIDDEN_ERROR * (weight @ gates.hidden) / (2 * mean)) ** 2
        + (_HEIGHT_ERROR * (weight @ gates.z)) ** 2
        + (_CROSSWISE_ERROR * crosswise) ** 2
        + (speed_u95 / reading.wake.speed) ** 2
        + _METHOD_ERROR**2
    )
    by_probe = {
        rays.lidar: ti * (weight @ (gates.by_probe * (scans.lidar[gates.scan] == rays.lidar))) / (2 * mean)
        for rays in lidars
    }
    return Intensity(ti, ti * np.sqrt(relative), by_probe, list(map(_flag, height, crosswise)))
