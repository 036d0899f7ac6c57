"""One period's ensemble. Each member is the estimate from the samples, plus the error of that same estimate on a
random wind that was sampled alike.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import fft

from ...flowfields import BeamSamples, ConstrainedBoxes, MannGenerator, MannSpectrum
from ...flowfields.conditioning import Conditioning
from ...flowfields.mann_synthesis import noise_key
from ...measurements import Setup, WindtruthError, box_record
from ...measurements.frames import Array
from ...retrieval.inflow.published import PERIOD
from ...retrieval.inflow.samples.series import SeenWind, Series
from .evolution import Evolution
from .layout import Layout
from .mann_fit import fit_mann
from .slow_wind import SlowWind

_NEARER = 0.7  # the frozen box's distance over the samples' mean, as near ones count more; a calibration on `hywind`
# These are assumptions.
_COUNTS_FULLY = 0.55  # rotor diameters from the axis, within which a sample speaks for the rotor
_GRID_ERROR = 0.1  # of σu: a lidar's sample holds eddies that the grid does not
_SONIC_ERROR = 0.02  # of σu


def _joined(series: list[Series], name: str) -> Array:
    return np.concatenate([getattr(one, name) for one in series])


def _nearness(points: Array, setup: Setup) -> Array:
    radius = np.hypot(points[:, 1], points[:, 2]) / (_COUNTS_FULLY * setup.rotor_diameter)
    return np.asarray(1 / (1 + radius**8))


def _slow_wind(series: list[Series], speed: float, setup: Setup) -> SlowWind:
    arrival = np.concatenate([one.arrival(speed) for one in series])
    return SlowWind.of(arrival, _joined(series, "directions"), _nearness(_joined(series, "points"), setup))


def _quick_parts(series: list[Series], speed: float, setup: Setup) -> list[Series]:
    quick = _slow_wind(series, speed, setup).taken_out(_joined(series, "values"))
    parts = np.split(quick, np.cumsum([len(one.values) for one in series])[:-1])
    return [replace(one, values=part) for one, part in zip(series, parts, strict=True)]


def _on_grid_points(series: Series, layout: Layout) -> Series:
    """A sonic's samples as means over the wide grid's steps, on its nearest line."""
    step, step_time = layout.spacing[1], layout.coarsening * layout.time_step
    _, first, plane = np.unique(np.rint(series.arrival(layout.speed) / step_time), True, True)
    means = series.only(first)
    arrival = step_time * np.rint(means.arrival(layout.speed) / step_time)
    across = layout.side[0] + step * np.rint((means.points[:, 1:] - layout.side[0]) / step)
    return replace(
        means,
        time=arrival + means.points[:, 0] / layout.speed,
        points=np.column_stack([means.points[:, 0], across]),
        values=np.bincount(plane, series.values) / np.bincount(plane),
    )


def _within(series: Series, layout: Layout) -> Series:
    centers = layout.placed(series.points, series.arrival(layout.speed))
    ends = centers[:, None] + series.probe.offsets()[[0, -1], None] * series.directions[:, None]
    return series.only(np.asarray(layout.holds(ends).all(axis=1)))


@dataclass(frozen=True, eq=False)
class Member:
    """On the boxes' lines and the wide grid's planes."""

    wind: Array  # (3, x, y, z) without the mean profile
    profile: Array  # (2, z) u and v, with an error of this member's own


@dataclass(frozen=True, eq=False)
class RebuiltWind:
    """The wind at the rotor during ten minutes, as far as a record tells. `box(n)` gives any member of the ensemble."""

    start: np.datetime64
    speed: float  # the mean at the hub
    misalignment_deg: float  # of the mean wind, and so of the boxes' x, from the rotor's axis
    turbulence: MannSpectrum  # as fitted to the record
    samples: int  # that the boxes agree with
    flag: str
    _profile: Array  # as `SeenWind.profile` gives it on the boxes' lines
    _places: Array  # (series, 3) the mean of each one's
    _setup: Setup
    _layout: Layout
    _generator: MannGenerator
    _conditioning: Conditioning
    _slow: SlowWind
    _values: Array  # of the samples
    _retained: Array  # (x / 2 + 1,) the correlation of each wave between the frozen box and the rotor

    def _seeds(self, member: int) -> list[int]:
        period = int(self.start.astype("datetime64[s]").astype(np.int64)) % 2**63
        return np.random.SeedSequence([self._setup.rebuild.seed, period, member]).generate_state(3).tolist()  # type: ignore[no-any-return]

    def _along_x(self, wind: Array, gain: Array) -> Array:
        return np.asarray(fft.irfft(fft.rfft(wind, axis=1) * gain.astype(np.float32)[:, None, None], axis=1))

    def _slow_field(self, values: Array) -> Array:
        """(3, x, 1, 1), as fitted to these values of the samples."""
        u, v = self._slow.at(self._layout.arrival, values)
        return np.array([u, v, 0 * u], np.float32)[..., None, None]

    def _correction(self, sampled: Array | float, rng: np.random.Generator | None) -> Array:
        layout, count = self._layout, len(self._layout.side)
        return self._conditioning.correction(sampled, rng, layout.lines).reshape(-1, 3, count, count).swapaxes(0, 1)

    @cached_property
    def _mean(self) -> Array:
        """Of all members."""
        return np.asarray(self._along_x(self._correction(0.0, None), self._retained) + self._slow_field(self._values))

    def _member(self, number: int) -> Member:
        (seed, aging_seed, _), layout = self._seeds(number), self._layout
        rng, level, count = np.random.default_rng(seed), self.turbulence.alpha_epsilon, len(layout.side)
        frozen, gain = self._generator.generate(seed, level), self._generator._gain(level)
        aging = gain * np.sqrt(1 - self._retained[: len(gain)] ** 2)
        new_eddies = self._generator._synthesis.draw(noise_key(aging_seed), aging, (layout.shape[0], count, count))
        random_wind = self._along_x(layout.at_rotor(frozen), self._retained) + new_eddies
        sampled = self._conditioning.sampled(frozen)
        correction = self._along_x(self._correction(self._slow.taken_out(sampled), rng), self._retained)
        wind = random_wind + correction + self._slow_field(self._values - sampled)
        mean, *errors = self._profile
        profile = mean + np.tensordot(rng.standard_normal(len(errors)), errors, 1)
        return Member(wind, profile)

    @cached_property
    def _fine_generator(self) -> MannGenerator:
        layout, (_, step, _) = self._layout, self._layout.spacing
        side = fft.next_fast_len(len(layout.side) + 4)
        shape, spacing = (
            (layout.shape[0] * layout.coarsening, side, side),
            (layout.speed * layout.time_step, step, step),
        )
        return replace(self._generator, shape=shape, spacing=spacing)

    def _in_time(self, coarse: Array) -> Array:
        """From the wide grid's planes, along axis 1, to the boxes' steps."""
        layout = self._layout
        spectrum = fft.rfft(coarse, axis=1, norm="forward")[:, :-1]
        return np.asarray(fft.irfft(spectrum, layout.shape[0] * layout.coarsening, 1, "forward")[:, layout.steps])

    def _box(self, member: Member, number: int, with_mean: bool) -> xr.Dataset:
        """With the eddies that are too short for the wide grid, of which the samples say nothing."""
        layout, fine, count = self._layout, self._fine_generator, len(self._layout.side)
        gain = fine._gain(self.turbulence.alpha_epsilon)
        gain[: layout.shape[0] // 2] = 0.0
        short = fine._synthesis.draw(noise_key(self._seeds(number)[2]), gain, (fine.shape[0], count, count))
        wind = self._in_time(member.wind) + short[:, layout.steps]
        if with_mean:
            wind[:2] += member.profile[:, None, None]
        return box_record(wind[:, ::-1], fine.spacing, speed=self.speed, hub_height=self._setup.hub_height)

    def box(self, member: int = 0, *, with_mean: bool = True) -> xr.Dataset:
        """A box record whose time zero is the period's start. HAWC2 wants one without the mean profile."""
        if not isinstance(member, int | np.integer) or member < 0:
            raise WindtruthError(f"member must be a whole number, zero or more: {member!r}.")
        return self._box(self._member(member), member, with_mean)


def _constraints(series: list[Series], values: Array, noise: Array, layout: Layout) -> BeamSamples:
    counts, offsets = [len(one.values) for one in series], np.array([one.probe.offsets() for one in series])
    offsets = offsets if offsets.any() else offsets[:, :1]
    return BeamSamples(
        centers=np.concatenate([layout.placed(one.points, one.arrival(layout.speed)) for one in series]),
        directions=_joined(series, "directions"),
        speeds=values,
        noise=np.repeat(noise, counts),
        offsets=np.repeat(offsets, counts, axis=0),
        weights=np.ones(offsets.shape[1]),
    )


def _profile(seen: SeenWind, model: MannSpectrum, layout: Layout) -> Array:
    """One point's mean differs from the rotor's by a lasting streak, which a periodic box hardly holds."""
    profile = seen.profile(layout.side)
    if not seen.at_a_point:
        return profile
    streak = np.sqrt(2 * model.variances()[0] * model.integral_scale() / (seen.speed * PERIOD))
    return np.concatenate([profile, streak / seen.speed * profile[:1]])


def rebuilt(seen: SeenWind, setup: Setup) -> RebuiltWind | str:
    """The ensemble, or why there is none."""
    speed, series = seen.speed, seen.series
    if not series or not (fit := fit_mann(_quick_parts(series, speed, setup), speed, setup.hub_height, setup.rebuild)):
        return "no gate has enough samples in a row to fit the turbulence to"
    model = fit.model
    layout = Layout.around(_joined(series, "points"), speed, model.length_scale, seen.at_a_point, setup)
    series = [_within(_on_grid_points(one, layout) if seen.at_a_point else one, layout) for one in series]
    if not any(kept := [len(one.values) > 0 for one in series]):
        return "every sample lies too far to the side of the rotor to tell of its wind"
    series = [one for one in series if len(one.values)]

    points = _joined(series, "points")
    evolution = Evolution(model, speed, _NEARER * float(np.average(-points[:, 0], weights=_nearness(points, setup))))
    grid_variance = (_SONIC_ERROR if seen.at_a_point else _GRID_ERROR) ** 2 * model.variances()[0]
    noise = np.sqrt(fit.noise[kept] ** 2 * (not seen.at_a_point) + grid_variance + evolution.as_noise(series))
    slow, values = _slow_wind(series, speed, setup), _joined(series, "values")
    generator = MannGenerator(model.length_scale, model.gamma, layout.shape, layout.spacing, (True, True, True), True)
    boxes = ConstrainedBoxes(
        generator, _constraints(series, slow.taken_out(values), noise, layout), model.alpha_epsilon
    )
    assert boxes._conditioning is not None
    retained = evolution.correlation(2 * np.pi * fft.rfftfreq(layout.shape[0], layout.spacing[0]), evolution.distance)
    return RebuiltWind(
        start=seen.start,
        speed=speed,
        misalignment_deg=seen.misalignment_deg,
        turbulence=model,
        samples=len(values),
        flag=seen.flag,
        _profile=_profile(seen, model, layout),
        _places=np.array([one.points.mean(axis=0) for one in series]),
        _setup=setup,
        _layout=layout,
        _generator=generator,
        _conditioning=boxes._conditioning,
        _slow=slow,
        _values=values,
        _retained=retained,
    )
