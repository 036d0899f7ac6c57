"""The mean wake on the upright plane along the rotor's axis, read off a fit. Lengths are in D."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...measurements.frames import Array
from . import model
from .hub_height import HubHeightWake, Reading, deficit_at
from .model_fit import WakeFit

_HEIGHTS = 41  # points from the sea upwards
_LOWEST = 0.95  # hub heights below the hub
_HIGHEST, _WIDENING = 1.2, 12.0  # the line reaches the first, and as far again for each of the second downwind
_BEARINGS = 7  # that stand for all the scans'

# Assumptions: how far below and above the hub the samples within the wake's width must reach.
_LEAST_BELOW, _LEAST_ABOVE = 0.2, 0.4
_REACHING_SHARE = 0.05


def spans_height(fit: WakeFit, x: Array, stretch: float) -> Array:
    """At each distance, whether the beams within `stretch` of it show the wake's profile in height."""
    samples = fit.samples
    inside = np.abs(fit.from_center) < fit.shape.width(fit.parameters, samples.x)
    near = np.abs(samples.x[inside] - x[:, None]) < stretch
    least = np.maximum(_REACHING_SHARE * near.sum(axis=1), 1)
    below, above = (
        np.sum(near & side, axis=1) for side in (samples.z[inside] < -_LEAST_BELOW, samples.z[inside] > _LEAST_ABOVE)
    )
    return np.asarray((below >= least) & (above >= least))


def read_upright(fit: WakeFit, level: Reading) -> Reading:
    """The `level` reading, with the center, σ and deficit of the upright profiles in place of its own."""
    x = level.x
    z = np.linspace(-_LOWEST * fit.shape.hub_height, _HIGHEST * (1 + x / _WIDENING), _HEIGHTS).T
    groups = np.array_split(np.argsort(fit.bearing), min(_BEARINGS, len(fit.bearing)))
    weight, slope = fit.samples.scans.weight, fit.parameters[model.V] / fit.parameters[model.U]
    by_group, by_amount = [], np.zeros((*z.shape, len(fit.amounts)))
    for scans in groups:
        shift = x * (np.tan(np.arctan(slope) + fit.bearing[scans].mean()) - slope)
        deficit, derivative = deficit_at(fit, np.stack(np.broadcast_arrays(x[:, None], -shift[:, None], z), axis=-1))
        by_group.append(deficit)
        by_amount += weight[scans].sum() * derivative
    mean = np.tensordot([weight[scans].sum() for scans in groups], by_group, 1)

    total, peak = np.maximum(mean.sum(axis=1), 1e-30), np.maximum(mean.max(axis=1), 1e-30)
    center = np.sum(mean * z, axis=1) / total
    sigma = total * (z[:, 1] - z[:, 0]) / (np.sqrt(2 * np.pi) * peak)
    is_peak = np.arange(_HEIGHTS) == mean.argmax(axis=1)[:, None]
    # Each quantity's derivative (distance, height) by the mean profile.
    nothing = np.zeros_like(z)
    by_profile = np.array(
        HubHeightWake(
            speed=nothing,
            misalignment_deg=nothing,
            center=(z - center[:, None]) / total[:, None],
            sigma=sigma[:, None] * (1 / total[:, None] - is_peak / peak[:, None]),
            deficit=is_peak.astype(float),
        )
    )
    by_bearing = np.zeros_like(level.by_bearing)
    for scans, deficit in zip(groups, by_group, strict=True):
        by_bearing[scans] = weight[scans, None, None] * np.sum(by_profile * (deficit - mean), axis=-1)
    wake = level.wake._replace(center=center, sigma=sigma, deficit=peak)
    return replace(level, wake=wake, gradient=np.einsum("qxh,xha->aqx", by_profile, by_amount), by_bearing=by_bearing)
