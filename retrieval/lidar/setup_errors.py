"""What each tolerance of the set-up does to a lidar's samples, to first order (JCGM 100:2008, Sect. 5.1).

A method passes these changes through its own fit, and hands the changes of its estimates to `Result.add`.
Each is that of a fault of plus one standard uncertainty, so its sign is that of the error that the fault would cause.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...measurements import InstrumentSetup, Setup, rotation
from ...measurements.frames import Array, cone_axis, opened, rotate
from ...measurements.tolerances import MotionTolerances, Tolerances

Changes = Mapping[str, Array]  # by source
WindField = Callable[[Array], Array]  # the fitted mean wind (..., 3) at points (..., 3)


def tolerances_of(instrument: InstrumentSetup) -> Tolerances:
    return instrument.tolerances if isinstance(instrument.tolerances, Tolerances) else Tolerances()


def _log_tolerances(setup: Setup) -> MotionTolerances:
    tolerances = setup._described(setup._log_source("motion")).tolerances
    return tolerances if isinstance(tolerances, MotionTolerances) else MotionTolerances()


def clock_tolerance(setup: Setup, instrument: InstrumentSetup | None = None) -> float:
    """Seconds between the lidar's clock and the motion log's."""
    return float(np.hypot(tolerances_of(instrument or setup.instrument).clock, _log_tolerances(setup).delay))


def _raised(beams: Array, angle_deg: float) -> Array:
    """Each beam with its elevation increased. One at the zenith leans towards −x."""
    level = np.hypot(beams[..., 0], beams[..., 1])[..., None]
    heading = np.where(level > 1e-9, beams[..., :2] / np.maximum(level, 1e-9), [1.0, 0.0])
    elevation = np.arctan2(beams[..., 2:], level) + np.radians(angle_deg)
    return np.concatenate([np.cos(elevation) * heading, np.sin(elevation)], axis=-1)


def turned_beams(
    direction: Array, setup: Setup, *, attitude_logged: bool, instrument: InstrumentSetup | None = None
) -> dict[str, Array]:
    """Where beams (n, 3) in the site's axes really point, under each tolerance of an angle.

    The floater's few degrees of tilt are left out of the axes that they turn about.
    """
    instrument = instrument or setup.instrument
    tolerances, to_site = tolerances_of(instrument), instrument.mount.attitude
    beams = rotate(to_site.T, direction)
    in_own_axes = {
        "azimuth_deg": rotate(rotation(yaw_deg=-tolerances.azimuth_deg), beams),  # azimuth is clockwise
        "elevation_deg": _raised(beams, tolerances.elevation_deg),
        "mount_roll_deg": rotate(rotation(roll_deg=tolerances.mount_roll_deg), beams),
        "mount_pitch_deg": rotate(rotation(pitch_deg=tolerances.mount_pitch_deg), beams),
        "mount_yaw_deg": rotate(rotation(yaw_deg=tolerances.mount_yaw_deg), beams),
        "opening_angle_deg": opened(beams, cone_axis(beams), tolerances.opening_angle_deg),
    }
    turned = {source: rotate(to_site, own) for source, own in in_own_axes.items()}
    if attitude_logged and instrument.mount._follows_rotor:
        log = _log_tolerances(setup)
        turned["roll_bias_deg"] = rotate(rotation(roll_deg=log.roll_bias_deg), direction)
        turned["pitch_bias_deg"] = rotate(rotation(pitch_deg=log.pitch_bias_deg), direction)
    return turned


@dataclass(frozen=True, eq=False)
class Samples:
    """Mean radial speeds as the method takes them to lie, in any axes that are parallel to the site's."""

    origin: Array  # (n, 3) or (3,)
    direction: Array  # (n, 3)
    range: Array  # (n,)

    def radial_speed(self, wind: WindField, direction: Array | None = None, farther: float = 0.0) -> Array:
        direction = self.direction if direction is None else direction
        points = self.origin + direction * (self.range + farther)[:, None]
        return np.asarray(np.sum(wind(points) * direction, axis=-1))


def radial_changes(
    samples: Samples, wind: WindField, setup: Setup, *, attitude_logged: bool, instrument: InstrumentSetup | None = None
) -> dict[str, Array]:
    """By source, how much more (n,) each sample would read in the fitted `wind`.

    The clock and the probe length leave a mean's place and direction alone, so they are the method's own to add.
    """
    tolerances, nominal = tolerances_of(instrument or setup.instrument), samples.radial_speed(wind)
    turned = turned_beams(samples.direction, setup, attitude_logged=attitude_logged, instrument=instrument)
    changes = {source: samples.radial_speed(wind, direction) - nominal for source, direction in turned.items()}
    changes["range"] = samples.radial_speed(wind, farther=tolerances.range) - nominal
    changes["radial_gain"] = -tolerances.radial_gain * nominal  # a fault is true less reported
    changes["radial_offset"] = np.full_like(nominal, -tolerances.radial_offset)
    return changes
