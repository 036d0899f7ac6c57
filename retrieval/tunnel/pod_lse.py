"""Snapshot POD and multi-delay stochastic estimation: Raibaudo et al. (2023), Sect. 5."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.snapshots import chunk_slices
from ...runtime.compiled import kernel
from ...runtime.progress import track
from ..registry import method
from ..table import Result
from .cross_plane import CrossPlane, cross_plane
from .phases import log_seconds
from .setup_errors import unfelt

UNITS = dict.fromkeys(
    ("energy", "correlation", "correlation_z", "estimated", "energy_kept", "rms_recovered", "field_correlation"), "1"
)
_NORMAL_95 = 1.96  # standard deviations in the half-width of a 95 % interval
# These are assumptions.
_TIMES_AT_ONCE = 512  # so that their signals stay in the cache
_PASSES = 4  # of the subspace iteration
_ROUGH_PASSES, _THINNING = 3, 4  # the first passes take one in so many snapshots,
_ROUGH_SNAPSHOTS = 10  # if that leaves this many for each vector
_SPARE_VECTORS = 20  # that it carries beyond twice the modes that are asked for
_STRETCHES = 20  # of time, that the snapshots are divided into
_HELD_OUT = 5  # every fifth stretch judges the estimate, and is not used to fit it
_FEWEST_HELD_OUT = 3  # snapshots
_SNAPSHOTS_PER_UNKNOWN = 1.2  # the fewest for a fit without a ridge penalty
_FEWEST_WITH_PENALTY = 10  # snapshots
_LEAST_PENALTY = 1e-9  # of the signals' mean square, so that the equations are never singular


@kernel
def _about_means(wires: Array, means: Array, after: Array, share: Array) -> Array:
    """(n, wires) at `share` of the way to each sample `after` from the one before. A missing sample is the mean."""
    out = np.zeros((len(after), len(means)))
    for n in range(len(after)):
        for sample, weight in ((after[n] - 1, 1 - share[n]), (after[n], share[n])):
            for wire in range(len(means)):
                if np.isfinite(wires[sample, wire]):
                    out[n, wire] += weight * (wires[sample, wire] - means[wire])
    return out


@dataclass(frozen=True, eq=False)
class Estimator:
    """Eq. 4: the modes' coefficients at any time, from the wires at several delays."""

    time: Array  # (samples,) s from the first snapshot
    wires: Array  # (samples, wires) the record's own, which may be too large to copy
    means: Array  # (wires,)
    delays: Array
    weights: Array  # (wires·delays, modes)

    def signals(self, time: Array) -> Array:
        """The wires (n, delays·wires) at each delay from each time, interpolated linearly."""
        delayed = (time - self.delays[:, None]).ravel()  # rising for each delay, which the search is quickest at
        after = np.clip(np.searchsorted(self.time, delayed), 1, len(self.time) - 1)
        before = after - 1
        share = np.clip((delayed - self.time[before]) / (self.time[after] - self.time[before]), 0, 1)
        signals = _about_means(self.wires, self.means, after, share).reshape(len(self.delays), len(time), -1)
        return signals.swapaxes(0, 1).reshape(len(time), -1)

    def __call__(self, time: Array) -> Array:
        pieces = np.split(time, range(_TIMES_AT_ONCE, len(time), _TIMES_AT_ONCE))
        return np.concatenate([self.signals(piece) @ self.weights for piece in pieces])

    @property
    def span(self) -> tuple[float, float]:
        """The times at which every delay falls within the wires' record."""
        return float(self.time[0] + self.delays.max()), float(self.time[-1] + self.delays.min())


@dataclass(frozen=True, eq=False)
class Decomposition:
    plane: CrossPlane
    modes: Array  # (modes, 3, z, y), of unit length
    energy: Array  # (modes,) shares of the variance
    coefficients: Array  # (snapshots, modes)
    estimator: Estimator | None


class _Fit(NamedTuple):
    estimator: Estimator
    held_out: Array  # which snapshots it covers but was not fitted to


class _Skill(NamedTuple):
    """How well the wires estimate the snapshots that were held out."""

    by_mode: Array  # the correlation of each mode's estimated coefficient with the measured one
    rms_recovered: float  # of u
    field_correlation: float


def _modes(plane: CrossPlane, count: int) -> tuple[Array, Array]:
    """The leading modes (size, count) and their coefficients, by subspace iteration over the stored snapshots.

    It gives the modes of Eqs. 2 and 3 without holding the snapshots' correlation matrix.
    """
    mean, seen = plane.mean.astype(np.float32), np.broadcast_to(plane.seen, plane.mean.shape).ravel()
    width = min(2 * count + _SPARE_VECTORS, int(seen.sum()), plane.snapshots.count)
    grown = np.random.default_rng(0).standard_normal((mean.size, width), np.float32)
    projected = np.empty((plane.snapshots.count, width), np.float32)
    for number in track(range(_PASSES + 1), "Finding the modes"):
        basis, _ = linalg.qr(grown * seen[:, None], mode="economic")
        grown = np.zeros_like(basis)
        is_rough = number < _ROUGH_PASSES and plane.snapshots.count >= _ROUGH_SNAPSHOTS * _THINNING * width
        for part in chunk_slices(plane.snapshots.count, plane.seen.size)[:: _THINNING if is_rough else 1]:
            wind = plane.snapshots.read(part.start, part.stop)
            flat = np.subtract(wind, mean, out=wind).reshape(len(wind), -1)
            projected[part] = flat @ basis
            if number < _PASSES:
                grown += flat.T @ projected[part]
    turn = np.linalg.eigh(projected.T.astype(float) @ projected).eigenvectors[:, ::-1][:, :count]
    modes = basis @ turn
    # A mode's sign is free, so its largest value is made positive.
    sign = np.sign(np.take_along_axis(modes, np.abs(modes).argmax(axis=0)[None], axis=0))
    return modes * sign, projected @ turn * sign


def deficit_center(u: Array, plane: CrossPlane) -> Array:
    """Eq. 6: y and z (n, 2) of fields u (n, z, y), weighted by the square of the deficit."""
    weights = (plane.inflow[:, None] - u) ** 2 * plane.seen + 1e-30
    return np.asarray(
        np.column_stack([weights.sum(axis=1) @ plane.y, weights.sum(axis=2) @ plane.z])
        / weights.sum(axis=(1, 2))[:, None]
    )


def correlations(a: Array, b: Array) -> Array:
    """Pearson's coefficient between matching columns, which broadcast."""
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    return np.asarray(np.sum(a * b, axis=0) / np.sqrt(np.maximum(np.sum(a**2, axis=0) * np.sum(b**2, axis=0), 1e-300)))


def _unfitted(plane: CrossPlane, wires: xr.Dataset, setup: Setup) -> Estimator:
    """An estimator with its signals, but no weights yet."""
    options, speed = setup.tunnel, wires["speed"].values
    speed = speed if speed.dtype in (np.float32, np.float64) else speed.astype(np.float32)
    delays = np.linspace(-1, 1, options.delays) * options.longest_delay if options.delays > 1 else np.zeros(1)
    sums, counts = np.zeros((2, speed.shape[1]))
    for part in chunk_slices(*speed.shape):
        sums += np.nansum(speed[part], axis=0, dtype=float)
        counts += np.isfinite(speed[part]).sum(axis=0)
    time = log_seconds(wires["time"].values, plane.first)
    return Estimator(time, speed, sums / np.maximum(counts, 1), delays, weights=np.empty(0))


def _weights(signals: Array, coefficients: Array, regularization: float) -> Array:
    """Eq. 5 as printed inverts the wrong matrix: the weights solve C_SS·B = C_Sa, here with a ridge penalty."""
    covariance, unknowns = signals.T @ signals, signals.shape[1]
    mean_square = np.trace(covariance) / unknowns + 1e-30
    covariance += (regularization + _LEAST_PENALTY) * mean_square * np.eye(unknowns)
    return np.linalg.solve(covariance, signals.T @ coefficients)


def _fit(plane: CrossPlane, coefficients: Array, wires: xr.Dataset | None, setup: Setup) -> _Fit | str:
    """The estimator of the coefficients, or why there is none."""
    if wires is None:
        return "there are no hot wires, so give --wires, or enable hot_wires"
    estimator, regularization = _unfitted(plane, wires, setup), setup.tunnel.regularization
    start, end = estimator.span
    covered = (plane.time >= start) & (plane.time <= end) & (len(estimator.time) > 1)
    stretch = np.arange(len(covered)) * _STRETCHES // len(covered)
    held_out = covered & (stretch % _HELD_OUT == _HELD_OUT - 1)
    fitting, unknowns = covered & ~held_out, estimator.wires.shape[1] * len(estimator.delays)
    fewest = _FEWEST_WITH_PENALTY if regularization else _SNAPSHOTS_PER_UNKNOWN * unknowns
    if fitting.sum() < fewest or held_out.sum() < _FEWEST_HELD_OUT:
        return (
            f"the wires cover {fitting.sum()} snapshots for {unknowns} unknowns, so add snapshots, "
            "or set tunnel.regularization"
        )
    weights = _weights(estimator.signals(plane.time[fitting]), coefficients[fitting], regularization)
    return _Fit(replace(estimator, weights=weights), held_out)


def field_rms(modes: Array, coefficients: Array) -> Array:
    """(z, y): the rms of the fields that coefficients (n, modes) and one component's modes (modes, z, y) make."""
    flat = modes.reshape(len(modes), -1)
    covariance = coefficients.T @ coefficients / len(coefficients)
    variance = np.sum(flat * (covariance @ flat), axis=0)
    return np.asarray(np.sqrt(np.maximum(variance, 0.0)).reshape(modes.shape[1:]))


def _skill(plane: CrossPlane, modes: Array, coefficients: Array, fit: _Fit) -> _Skill:
    """The fields of u are compared through their coefficients, so that none has to be built."""
    estimated, measured = fit.estimator(plane.time[fit.held_out]), coefficients[fit.held_out]
    u_modes = modes[:, 0]
    estimated_rms, measured_rms = field_rms(u_modes, estimated), field_rms(u_modes, measured)
    flat = u_modes.reshape(len(modes), -1)
    covariance = np.sum(flat @ flat.T * (estimated.T @ measured)) / len(estimated)
    return _Skill(
        by_mode=correlations(estimated, measured),
        rms_recovered=estimated_rms.mean() / max(measured_rms.mean(), 1e-300),
        field_correlation=covariance / max(np.linalg.norm(estimated_rms) * np.linalg.norm(measured_rms), 1e-300),
    )


def _energy_interval(coefficient: Array) -> float:
    """The half-width for one mode's energy, as a share of it: that of a normal variance, scaled by the kurtosis."""
    twice_kurtosis = 2 * np.mean(coefficient**4) / max(np.mean(coefficient**2) ** 2, 1e-300)
    return float(_NORMAL_95 * np.sqrt(twice_kurtosis / 3 / len(coefficient)))


def _with_interval(correlation: float, count: int) -> tuple[float, float]:
    """Pearson's r of `count` independent snapshots, whose standard error is (1 − r²)/√count."""
    return correlation, _NORMAL_95 * (1 - correlation**2) / np.sqrt(count)


def _result(start: np.datetime64, pod: Decomposition, skill: _Skill, flag: str) -> Result:
    """`flag` is for the quantities that need the wires."""
    plane, count = pod.plane, len(pod.coefficients)
    center = np.concatenate([deficit_center(wind[:, 0], plane) for _, wind in plane.snapshots.chunks()])
    with_y, with_z = (np.abs(correlations(pod.coefficients, center[:, [axis]])) for axis in (0, 1))
    result = Result(UNITS, details=[pod])
    for n, energy in enumerate(pod.energy):
        share = {"energy": (energy, energy * _energy_interval(pod.coefficients[:, n]))}
        result.add(start, share, where=n + 1, setup_errors=unfelt(share))
        with_center = {
            "correlation": _with_interval(with_y[n], count),
            "correlation_z": _with_interval(with_z[n], count),
        }
        result.add(start, with_center, plane.edges.flag, where=n + 1, setup_errors=unfelt(with_center))
        result.add(start, {"estimated": (skill.by_mode[n], np.nan)}, flag, where=n + 1)
    result.add(start, {"energy_kept": (pod.energy.sum(), np.nan)})
    result.add(start, {"rms_recovered": (skill.rms_recovered, np.nan)}, flag)
    result.add(start, {"field_correlation": (skill.field_correlation, np.nan)}, flag)
    return result


@method(
    name="pod-lse", instrument="piv", kind="piv", period=math.inf, units=UNITS, logs=("wires",), scenario="tunnel-pod"
)
def pod_lse(
    record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None, wires: xr.Dataset | None = None
) -> Result:
    """Each mode's energy and correlation with the wake's center, and how well the hot wires estimate it."""
    start, plane = record["time"].values[0], cross_plane(record, setup)
    if isinstance(plane, str):
        result = Result(UNITS)
        result.add_missing(start, UNITS, plane)
        return result
    flat_modes, coefficients = _modes(plane, min(setup.tunnel.modes, plane.snapshots.count - 1))
    modes = flat_modes.T.reshape(-1, *plane.mean.shape)
    energy = np.mean(coefficients**2, axis=0) / max(np.sum(plane.rms**2 * plane.seen), 1e-300)
    fit = _fit(plane, coefficients, wires, setup)
    if isinstance(fit, str):
        no_skill = _Skill(np.full(len(energy), np.nan), np.nan, np.nan)
        return _result(start, Decomposition(plane, modes, energy, coefficients, None), no_skill, fit)
    pod = Decomposition(plane, modes, energy, coefficients, fit.estimator)
    return _result(start, pod, _skill(plane, modes, coefficients, fit), "")
