"""Keys for the wind tunnel's instruments and methods."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from ...flowfields.wake_eddies import SHORTEST_WAVE
from ...instruments import Effects, HotWires, Imaging, Plane, StereoPIV
from ...instruments.hot_wires import MOST_WIRE_SAMPLES
from ...instruments.piv import MOST_VECTORS
from ...measurements.frames import Array, rotate
from ...measurements.installation import PIV_MOUNT, ImageOptions, TunnelOptions
from ...measurements.tolerances import SensorTolerances
from .instrument import Instrument, RecordSize, scaled
from .section import Count, MountKeys, Number, OneOrMore, Positive, Section, key, mounted
from .sensor_faults import SensorFaultKeys, SensorToleranceKeys
from .structure import NonNegative

if TYPE_CHECKING:
    from ..scenario import Scenario
    from ..simulation import Simulation

_FINEST_CELLS = 2  # the turbulence's grid may hold waves this many times shorter than its resolution
Pixels = Annotated[Count, Field(ge=64, le=10_000)]
Axis = Literal["+x", "-x", "+y", "-y", "+z", "-z"]
_PIV, _IMAGING, _OPTIONS = StereoPIV(), Imaging(), TunnelOptions()


class PivKeys(Instrument):
    """Stereo PIV. Its mount is the origin of the plane's own x and y."""

    kind: ClassVar = "piv"
    defaults: ClassVar = mounted(PIV_MOUNT)

    enabled: bool = key(False, "Whether it is there.")
    model: str = key("stereo-piv", "What it is.")
    axes: tuple[Axis, Axis, Axis] = key(
        ("+y", "+z", "+x"), "The site directions of the plane's x, y and normal, and so of u, v and w."
    )
    x_range: tuple[Number, Number] = key(_PIV.x_range, 'The field of view: in m, or in rotor diameters as "1.5D".')
    y_range: tuple[Number, Number] = key(
        _PIV.y_range, 'The same, or from the hub height as "hub-0.4D". By default it cuts off the bottom of the wake.'
    )
    spacing: Positive = key(_PIV.spacing, "Between vectors, in m or D; a window is twice as wide.")
    rate: Positive = key(_PIV.rate, "Snapshots a second.", le=1e6)
    sheet_thickness: Positive = key(_PIV.sheet_thickness, "In m, between the points of 1/e² intensity.")
    pulse_delay: Positive = key(_PIV.pulse_delay, "In s.")
    camera_angle_deg: Number = key(_PIV.camera_angle_deg, "Of each camera from the sheet's normal.", ge=5, le=70)
    sensor: tuple[Pixels, Pixels] = key(_PIV.sensor, "Each camera's pixels, across and down.")
    pixel_noise: NonNegative = key(
        _PIV.pixel_noise, "Error of a displacement in each camera, in pixels, for a window of 32."
    )
    spurious_share: NonNegative = key(_PIV.spurious_share, "Of vectors that are junk but marked as valid.", le=0.5)
    missing_share: NonNegative = key(_PIV.missing_share, "Of vectors that are missing.", le=0.5)
    stored_snapshots: Count = key(1000, "How many `run` keeps in piv.nc. Methods get them all.", ge=1)
    mount: MountKeys = key({}, "")
    faults: SensorFaultKeys = key({}, "")
    tolerances: SensorToleranceKeys = key({}, "")

    def _tolerances(self) -> SensorTolerances:
        return self.tolerances.build()

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if len({axis[1] for axis in self.axes}) < 3:
            raise ValueError("axes needs each of x, y and z once")
        self.build(Effects())
        return self

    def build(self, effects: Effects) -> StereoPIV:
        return StereoPIV(effects=effects, **self.model_dump(include={field.name for field in fields(StereoPIV)}))

    def real_sheet(self, stated: Plane) -> Plane:
        """With the faults."""
        return replace(
            stated, placement=self.faults.turned(stated.placement), reported_share=self.faults.reported_share
        )

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        piv = self.build(simulation.scenario.effects.build())
        return piv.measure(simulation.flow, self.real_sheet(simulation._light_sheet(name)), **simulation._timing(name))

    def _size(self, duration: float) -> RecordSize:
        vectors = math.prod((last - first) / self.spacing + 1 for first, last in (self.x_range, self.y_range))
        return RecordSize(vectors * max(duration * self.rate, 100), MOST_VECTORS, "vectors", "raise {section}.spacing")

    def _cycle_time(self) -> float:
        return 1 / self.rate

    def _usual_options(self) -> dict[str, list[Any]]:
        return {"pulse_delay": scaled(self.pulse_delay, (0.5, 1, 1.5)), "camera_angle_deg": [30, 45]}

    def _outline(self, simulation: Simulation, name: str, start: float, end: float) -> Iterator[Array]:
        origin, _, attitude = simulation.placement(name).pose(np.array(end))
        corners = [(self.x_range[i], self.y_range[j], 0.0) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]
        yield origin + rotate(attitude @ simulation.setup._using([name]).piv_frame, np.array(corners))


class ImageKeys(Section):
    """Particle images: how they are rendered, and how any images become vectors."""

    enabled: bool = key(
        False, "Derive the PIV's vectors from rendered images. A snapshot then takes seconds, so lower duration."
    )
    density: Positive = key(_IMAGING.density, "Particles a pixel, within the sheet's thickness.", le=0.5)
    particle_diameter: Number = key(
        _IMAGING.particle_diameter, "Pixels between the points of 1/e² intensity.", ge=0.5, le=20
    )
    brightness: Positive = key(_IMAGING.brightness, "Counts of a typical particle in the middle of the sheet.", le=1e6)
    background: NonNegative = key(_IMAGING.background, "Counts.", le=1e6)
    read_noise: NonNegative = key(_IMAGING.read_noise, "Counts.", le=1e6)
    electrons_per_count: Positive = key(_IMAGING.electrons_per_count, "Sets the shot noise.")
    bit_depth: Count = key(_IMAGING.bit_depth, "Of the sensor.", ge=8, le=16)
    target_offset: Number = key(0, "m by which the calibration target lies off the sheet.")
    target_tilt_deg: Number = key(0, "Its turn from the sheet, about the plane's y.", ge=-20, le=20)
    stored_snapshots: Count = key(1, "How many `run` writes as TIFF.", ge=0)
    windows: Annotated[tuple[Annotated[Count, Field(ge=8, le=1024)], ...], OneOrMore] = key(
        (128, 64, 32), "Pixels, for each pass.", min_length=1, max_length=20
    )
    overlap: NonNegative = key(0.5, "Of neighboring windows.", le=0.9)
    remove_background: bool = key(True, "Subtract each pixel's darkest value, given ten or more snapshots.")
    masks: Annotated[tuple[Path, ...], OneOrMore] = key(
        (), "An image for each camera, black but where it is to be ignored."
    )
    pixel_size: Positive | None = key(None, "m on the sheet, for planar images with no calibration.")
    self_calibration: bool = key(True, "Stereo: find the sheet from the particle images, and calibrate on it.")
    plate_spacing: Positive | None = key(
        None, "For photographs of a calibration plate: m between neighboring dots in a row.", lt=1
    )
    plate_level_step: NonNegative = key(0, "m between the plate's two levels; 0 for a flat one.", lt=0.1)
    plate_positions: Annotated[tuple[Annotated[Number, Field(gt=-0.5, lt=0.5)], ...], OneOrMore] = key(
        (0,), "z in m of its origin mark in each photograph, towards the cameras.", min_length=1, max_length=50
    )
    plate_origins: tuple[tuple[Number, Number], ...] = key(
        (), "For a plate with no origin mark: the column and row of the same dot in each camera.", max_length=2
    )

    def imaging(self) -> Imaging:
        return Imaging(**self.model_dump(include={field.name for field in fields(Imaging)}))

    def options(self, pulse_delay: float) -> ImageOptions:
        return ImageOptions(pulse_delay, **self.model_dump(include={field.name for field in fields(ImageOptions)}))


def _resolving_rate(scenario: Scenario) -> float:
    """Hz at which a fixed point has two samples of the flow's shortest wave. That of an imported flow is not known."""
    if scenario.imported.files:
        return math.inf
    inflow, turbine = scenario.inflow, scenario.turbine
    ambient = inflow.resolution or inflow.mann_parameters(turbine.hub_height)[0] / 16
    return 2 * inflow.speed / min(ambient / _FINEST_CELLS, SHORTEST_WAVE * turbine.rotor_diameter)


class HotWireKeys(Instrument):
    """A rake of hot wires, sampled from the same instant as the PIV."""

    kind: ClassVar = "hot-wire"
    defaults: ClassVar = {"mount": {"on": "ground", "position": (1.35, 0.0, 0.0)}}

    enabled: bool = key(False, "Whether it is there.")
    model: str = key("hot-wires", "What it is.")
    positions: tuple[tuple[Number, Number], ...] = key(
        HotWires().positions, "y and z of each wire from the mount, in m or D.", min_length=1, max_length=200
    )
    rate: Positive = key(
        HotWires().rate,
        "In Hz. The default is 100 samples a snapshot. Those finer than the simulated eddies are interpolated.",
    )
    noise: NonNegative = key(HotWires().noise, "Standard deviation in m/s.")
    mount: MountKeys = key({}, "")
    faults: SensorFaultKeys = key({}, "")
    tolerances: SensorToleranceKeys = key({}, "")

    def _tolerances(self) -> SensorTolerances:
        return self.tolerances.build()

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        scenario = simulation.scenario
        noise, speed = self.noise * scenario.effects.build().noise, scenario.inflow.speed
        wires = HotWires(self.positions, self.rate, noise, _resolving_rate(scenario), speed)
        record = wires.measure(
            simulation.flow, self.faults.turned(simulation.placement(name)), **simulation._timing(name)
        )
        record["speed"].values *= self.faults.reported_share
        return record

    def _size(self, duration: float) -> RecordSize:
        samples = duration * self.rate * len(self.positions)
        return RecordSize(samples, MOST_WIRE_SAMPLES, "samples", "lower {section}.rate")


class TunnelKeys(Section):
    """Choices of the phase-average and pod-lse methods."""

    frequency: Positive | None = key(
        None, "Hz of the motion, with phase zero at the first snapshot. By default it comes from the motion log."
    )
    bandwidth: Number = key(_OPTIONS.bandwidth, "Half-width of the Epanechnikov kernel, in periods.", ge=0.03, le=0.5)
    threshold: Positive = key(_OPTIONS.threshold, "The deficit at the wake's edge, over the hub speed.", lt=1)
    thrust_coefficient: Number = key(_OPTIONS.thrust_coefficient, "For the quasi-steady predictions.", gt=0, lt=1)
    modes: Count = key(_OPTIONS.modes, "POD modes to keep.", ge=1, le=1000)
    delays: Count = key(_OPTIONS.delays, "Delays of each hot wire.", ge=1, le=201)
    longest_delay: NonNegative = key(_OPTIONS.longest_delay, "In s, each way.")
    regularization: NonNegative = key(_OPTIONS.regularization, "Ridge penalty, over a wire's variance; 0 as published.")
    reconstruction_rate: Positive = key(_OPTIONS.reconstruction_rate, "In Hz.", le=1e5)
    full_diameter: Positive = key(_OPTIONS.full_diameter, "Of the full-size rotor, in m.")
    full_speed: Positive = key(_OPTIONS.full_speed, "Its hub speed in m/s.")
    box_duration: Positive = key(_OPTIONS.box_duration, "Full-scale seconds in the exported .bts.", le=3600)
