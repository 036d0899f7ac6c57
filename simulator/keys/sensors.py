"""The sensors and logs of a scenario that have a few channels at a steady rate."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import xarray as xr

from ...instruments import Effects, MotionFaults, MotionSensor, SonicAnemometer
from ...measurements import Motion
from ...measurements.motion import DEGREES_OF_FREEDOM
from ...measurements.tolerances import MotionTolerances, PowerTolerances, SensorTolerances, WeatherTolerances
from ..site_logs import turbine_log, weather_log
from .instrument import Instrument, RecordSize, scaled
from .section import MountKeys, Names, Number, Positive, Section, key
from .sensor_faults import SensorFaultKeys, SensorToleranceKeys
from .structure import Freedom, NonNegative

if TYPE_CHECKING:
    from ..simulation import Simulation

MOST_LOG_SAMPLES = 20_000_000  # times in a motion or sonic record; a week at 30 Hz


class WeatherFaultKeys(Section):
    """Errors in every sample, which the retrieval is not told of."""

    air_temperature: Number = key(0, "True minus reported, in K.", ge=-50, le=50)
    pressure: Number = key(0, "True minus reported, in Pa.", ge=-20_000, le=20_000)


class WeatherToleranceKeys(Section):
    """Standard uncertainties of the faults, for the air's density. The defaults are assumptions."""

    air_temperature: NonNegative = key(WeatherTolerances.air_temperature, "In K.", le=10)
    pressure: NonNegative = key(WeatherTolerances.pressure, "In Pa.", le=4000)


class WeatherKeys(Instrument):
    """Air and sea beside a lidar. Errors are 95 % limits, by default those of Schneemann et al. (2021)."""

    kind: ClassVar = "weather"

    enabled: bool = key(False, "Whether it is logged.")
    model: str = key("weather", "What it is.")
    interval: Positive = key(600, "Seconds between samples.", ge=1)
    sea_temperature: Number = key(280, "True value in K.", ge=270, le=310)
    pressure: Number = key(101_300, "True value at the sea in Pa.", ge=80_000, le=110_000)
    humidity: NonNegative = key(0.8, "True relative humidity.", le=1)
    air_temperature_error: NonNegative = key(0.1, "In K.")
    sea_temperature_error: NonNegative = key(0.2, "In K.")
    pressure_error: NonNegative = key(30, "In Pa.")
    humidity_error: NonNegative = key(0.012, "Of the relative humidity.")
    sea_temperature_bias: Number = key(0, "Logged minus true, in K, in every sample.", ge=-20, le=20)
    height: Positive | None = key(
        None,
        "Of the air's sensors in m. By default that of long_range_lidar, of the first named lidar, or of the hub.",
    )
    faults: WeatherFaultKeys = key({}, "")
    tolerances: WeatherToleranceKeys = key({}, "")

    def _tolerances(self) -> WeatherTolerances:
        return WeatherTolerances(**self.tolerances.model_dump())

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        height = simulation.setup._weather_height(name)
        return weather_log(simulation.scenario, self, height, simulation._timing(name)["seed"])

    def _known_keys(self) -> dict[str, Any]:
        """The other keys are the true values."""
        return self.model_dump(include={"model", "interval", "height"})


class PowerFaultKeys(Section):
    """An error of the power meter, which the retrieval is not told of."""

    power_gain: Number = key(0, "True minus reported power, as a share of the reported.", ge=-0.5, le=0.5)


class PowerToleranceKeys(Section):
    """Its standard uncertainty."""

    power_gain: NonNegative = key(PowerTolerances.power_gain, "An assumption, for instruments of class 0.5.", le=0.1)


class TurbineLogKeys(Instrument):
    """Wind speed, heading and power, as the turbine logs them."""

    kind: ClassVar = "turbine"

    enabled: bool = key(False, "Whether it is logged.")
    model: str = key("turbine-log", "What it is.")
    interval: Positive = key(60, "Seconds that each sample is the mean of.", ge=1)
    faults: PowerFaultKeys = key({}, "")
    tolerances: PowerToleranceKeys = key({}, "")

    def _tolerances(self) -> PowerTolerances:
        return PowerTolerances(**self.tolerances.model_dump())

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        return turbine_log(simulation, self.interval, self.faults.power_gain)


class MotionFaultKeys(Section):
    """Errors in the motion log that the retrieval is not told of."""

    surge_bias: Number = key(0, "True minus reported, in m.")
    sway_bias: Number = key(0, "The same.")
    heave_bias: Number = key(0, "The same.")
    roll_bias_deg: Number = key(0, "True minus reported.")
    pitch_bias_deg: Number = key(0, "The same.")
    yaw_bias_deg: Number = key(0, "The same.")
    surge_drift: Number = key(0, "Growth of true minus reported from the run's start, in m an hour.")
    sway_drift: Number = key(0, "The same.")
    heave_drift: Number = key(0, "The same.")
    roll_drift_deg: Number = key(0, "Growth of true minus reported from the run's start, in degrees an hour.")
    pitch_drift_deg: Number = key(0, "The same.")
    yaw_drift_deg: Number = key(0, "The same.")
    delay: Number = key(0, "Seconds by which each sample is older than its time stamp.", ge=-60, le=60)


class MotionToleranceKeys(Section):
    """Standard uncertainties of those faults that a retrieval feels. The defaults are assumptions."""

    roll_bias_deg: NonNegative = key(MotionTolerances.roll_bias_deg, "Of the levelling.", le=10)
    pitch_bias_deg: NonNegative = key(MotionTolerances.pitch_bias_deg, "The same.", le=10)
    delay: NonNegative = key(MotionTolerances.delay, "In s, beyond each lidar's tolerances.clock.", le=10)


class MotionSensorKeys(Instrument):
    """The motion log that retrievals get."""

    kind: ClassVar = "motion"

    enabled: bool = key(True, "Without it they use each lidar's own tilt and roll.")
    model: str = key("motion-sensor", "What it is.")
    rate: Positive = key(1, "In Hz.", le=10_000)
    angle_noise_deg: NonNegative = key(0.02, "Standard deviation; an assumption.")
    position_noise: NonNegative = key(0.02, "Standard deviation in m; an assumption.")
    compass_wander_deg: NonNegative = key(0, "Standard deviation of a slowly changing error in the yaw.", le=30)
    channels: Annotated[tuple[Freedom, ...], Names] = key(DEGREES_OF_FREEDOM, "What it logs.", min_length=1)
    faults: MotionFaultKeys = key({}, "")
    tolerances: MotionToleranceKeys = key({}, "")

    def _tolerances(self) -> MotionTolerances:
        return MotionTolerances(**self.tolerances.model_dump())

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        effects, motion = simulation.scenario.effects.build(), simulation.motion
        faults = MotionFaults(**self.faults.model_dump())
        sensor = MotionSensor(
            self.rate, self.angle_noise_deg, self.position_noise, self.channels, faults, self.compass_wander_deg
        )
        if not effects.noise:
            sensor = replace(sensor, angle_noise_deg=0.0, position_noise=0.0, compass_wander_deg=0.0)
        if not effects.motion:  # the log has to describe the motion that the lidars were given
            motion = Motion.fixed(motion.mean_pose(0.0, simulation.scenario.duration))
        return sensor.measure(motion, **simulation._timing(name))

    def _size(self, duration: float) -> RecordSize:
        return RecordSize(duration * self.rate, MOST_LOG_SAMPLES, "samples", "lower {section}.rate")


class SonicKeys(Instrument):
    """A sonic anemometer."""

    kind: ClassVar = "sonic"
    defaults: ClassVar = {"mount": {"position": (8.0, 0.0, 6.0)}}

    enabled: bool = key(False, "Whether it is there.")
    model: str = key("sonic", "What it is.")
    rate: Positive = key(10, "In Hz.", le=1000)
    noise: NonNegative = key(0.01, "Standard deviation in m/s.")
    path_length: NonNegative = key(0.15, "In m.")
    mount: MountKeys = key({}, "")
    faults: SensorFaultKeys = key({}, "")
    tolerances: SensorToleranceKeys = key({}, "")

    def _tolerances(self) -> SensorTolerances:
        return self.tolerances.build()

    def _effects(self, simulation: Simulation) -> Effects:
        return simulation.scenario.effects.build()

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        effects, placement = self._effects(simulation), self.faults.turned(simulation.placement(name))
        if not effects.motion:
            placement = placement.held_still(simulation.scenario.duration)
        sonic = SonicAnemometer(self.rate, self.noise * effects.noise, self.path_length * effects.range_weighting)
        record = sonic.measure(simulation.flow, placement, **simulation._timing(name))
        for component in "uvw":
            record[component].values *= self.faults.reported_share
        return record

    def _size(self, duration: float) -> RecordSize:
        return RecordSize(duration * self.rate, MOST_LOG_SAMPLES, "samples", "lower {section}.rate")

    def _cycle_time(self) -> float:
        return 1 / self.rate

    def _usual_options(self) -> dict[str, list[Any]]:
        return {"rate": scaled(self.rate, (0.1, 0.5, 1, 2))}


class SonicSectionKeys(SonicKeys):
    """A sonic anemometer. Unlike one under [instruments], it takes no notice of [effects]."""

    def _effects(self, simulation: Simulation) -> Effects:
        return Effects()
