"""How well the analyst knows a set-up: standard uncertainties of what the record cannot show."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """A lidar's, one for each of its `Faults`. Where no source is named, the default is an assumption."""

    azimuth_deg: float = 0.05  # Schneemann et al. (2021) give this for a long-range scanner
    elevation_deg: float = 0.05
    jitter_deg: float = 0.0  # it changes from ray to ray, so the record shows it as scatter
    range: float = 5.0  # m
    clock: float = 0.5  # s, against the motion sensor's
    mount_roll_deg: float = 0.1
    mount_pitch_deg: float = 0.1
    mount_yaw_deg: float = 0.5
    # Together these give a line-of-sight calibration's expanded uncertainty, which is mostly the reference cup's:
    # about 3 % at 3 m/s and 2 % at 16 m/s.
    radial_gain: float = 0.009
    radial_offset: float = 0.04  # m/s
    opening_angle_deg: float = 0.1
    probe_length: float = 10.0  # m; no maker states the length


@dataclass(frozen=True)
class MotionTolerances:
    """A motion log's, for those of its faults that a retrieval feels. The defaults are assumptions."""

    roll_bias_deg: float = 0.05
    pitch_bias_deg: float = 0.05
    delay: float = 0.0  # s; a lidar's `clock` counts against the log, and has this in it


@dataclass(frozen=True)
class WeatherTolerances:
    """The defaults are assumptions."""

    air_temperature: float = 0.5  # K
    pressure: float = 100.0  # Pa


@dataclass(frozen=True)
class PowerTolerances:
    """The default is an assumption, for transformers and a transducer of class 0.5."""

    power_gain: float = 0.005


@dataclass(frozen=True)
class SensorTolerances:
    """A sonic's, a rake of hot wires' or a PIV's. The defaults are assumptions."""

    mount_roll_deg: float = 0.2
    mount_pitch_deg: float = 0.2
    mount_yaw_deg: float = 0.5
    gain: float = 0.01  # of the speed
