"""The continuous-wave lidars of a scenario."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from ...instruments import ContinuousWaveLidar, Effects, Faults
from ...instruments.continuous_wave import Axis, Speeds
from ...instruments.doppler_spectrum import Estimator
from ...instruments.lidar import MOST_SAMPLES
from ...instruments.presets import CONTINUOUS_WAVE
from ...measurements import InstrumentSetup, Setup, Tolerances, beam_direction
from ...measurements.frames import Array, rotate
from ...measurements.installation import PROFILER_MOUNT, WIND_IRIS_MOUNT
from .instrument import Instrument, RecordSize, scaled
from .lidars import SHORTEST_DRAWN_PROBE, FaultKeys, ToleranceKeys
from .section import Count, MountKeys, Positive, key, mounted
from .structure import NonNegative

if TYPE_CHECKING:
    from ..simulation import Simulation

_MOST_RANGES = 100
_MOUNTS = {"up": PROFILER_MOUNT, "forward": WIND_IRIS_MOUNT}
_BEAMS_DRAWN = 12


def _preset(lidar: ContinuousWaveLidar) -> dict[str, Any]:
    keys = {name: value for name, value in asdict(lidar).items() if name not in ("name", "effects", "faults")}
    return keys | mounted(_MOUNTS[lidar.axis])


class ContinuousWaveKeys(Instrument):
    """A continuous-wave lidar. It sweeps one cone at each range in turn."""

    kind: ClassVar = "lidar"
    defaults: ClassVar = {"model": "zx-300"}
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {name: _preset(own) for name, own in CONTINUOUS_WAVE.items()}

    model: str = key(..., f"One of {', '.join(CONTINUOUS_WAVE)}. It sets the defaults below.")
    ranges: tuple[Positive, ...] = key(
        ..., "Where it focuses, in m along the beam.", min_length=1, max_length=_MOST_RANGES
    )
    heights: tuple[Positive, ...] | None = key(
        None, "A profiler's, in m above it, in place of ranges.", min_length=1, max_length=_MOST_RANGES
    )
    axis: Axis = key(..., "Of the cone: upright, or towards its zero azimuth.")
    half_angle_deg: Positive = key(..., "Of the cone.", le=80)
    rays: Count = key(..., "In one revolution.", ge=4, le=1000)
    revolution_time: Positive = key(..., "In s.", ge=0.01)
    revolutions: Count = key(..., "At each range, before the next.", ge=1, le=1000)
    refocus_time: NonNegative = key(..., "Seconds between two ranges.")
    wavelength: Positive = key(..., "In m.", le=2e-5)
    beam_radius: Positive = key(..., "In m. With the wavelength, it sets the probe's length.", ge=1e-3, le=1)
    estimator: Estimator = key(..., "What it takes from each Doppler spectrum.")
    bin_width: Positive = key(..., "Of that spectrum, in m/s.")
    noise: NonNegative = key(..., "Standard deviation in m/s; an assumption.")
    speeds: Speeds = key(..., "A homodyne unit sees no sign. It then logs a vane, or takes the wind to come toward it.")
    mount: MountKeys = key({}, "")
    faults: FaultKeys = key({}, "")
    tolerances: ToleranceKeys = key({}, "")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.heights and self.axis != "up":
            raise ValueError('heights are for a profiler, with axis = "up". Give ranges')
        self.build(Effects())
        return self

    def build(self, effects: Effects) -> ContinuousWaveLidar:
        keys = self.model_dump(exclude={"enabled", "model", "heights", "mount", "faults", "tolerances"})
        if self.heights:
            keys["ranges"] = tuple(np.divide(self.heights, np.cos(np.radians(self.half_angle_deg))).tolist())
        return replace(CONTINUOUS_WAVE[self.model], **keys, effects=effects, faults=Faults(**self.faults.model_dump()))

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        scenario = simulation.scenario
        return self.build(scenario.effects.build()).measure(
            simulation.flow,
            simulation.placement(name),
            rotor=simulation._blades,
            droplets=scenario.fog.build() + scenario.rain.build(),
            **simulation._timing(name),
        )

    def _as_known(self, name: str, effects: Effects) -> InstrumentSetup:
        probe_length = self.build(effects).probe_length * effects.range_weighting
        return replace(super()._as_known(name, effects), probe_length=probe_length)

    def _tolerances(self) -> Tolerances:
        return Tolerances(**self.tolerances.model_dump())

    def _drawn_faults(self, generator: np.random.Generator) -> dict[str, float]:
        faults = super()._drawn_faults(generator)
        least = {"probe_length": (SHORTEST_DRAWN_PROBE - 1) * self.build(Effects()).probe_length}
        return {
            name: abs(fault) if name == "jitter_deg" else max(fault, least.get(name, -np.inf))
            for name, fault in faults.items()
        }

    def _size(self, duration: float) -> RecordSize:
        samples = duration / self.revolution_time * self.rays
        return RecordSize(samples, MOST_SAMPLES, "samples", "lower {section}.rays")

    def _cycle_time(self) -> float:
        return self.build(Effects()).cycle_time

    def _usual_options(self) -> dict[str, list[Any]]:
        return {"half_angle_deg": scaled(self.half_angle_deg, (0.5, 1, 1.5)), "estimator": ["centroid", "median"]}

    def _beams_at_rest(self, setup: Setup) -> Array:
        lidar, mount = self.build(Effects()), self._mount()
        direction = rotate(mount.attitude, beam_direction(*lidar.beams[:: max(self.rays // _BEAMS_DRAWN, 1)].T))
        ends = np.array([min(lidar.ranges), max(lidar.ranges)])
        return np.asarray(setup.rest_position(mount) + direction[:, None] * ends[:, None])

    def _outline(self, simulation: Simulation, name: str, start: float, end: float) -> Iterator[Array]:
        lidar = self.build(Effects())
        focus = lidar.ranges[int(end / lidar.cycle_time * len(lidar.ranges)) % len(lidar.ranges)]
        origin, _, attitude = simulation.placement(name).pose(np.array(end))
        circle = origin + focus * rotate(attitude, beam_direction(*lidar.beams.T))
        yield np.vstack([origin, circle, circle[0]])
