"""What the PIV's tolerances do to the tunnel methods' quantities."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...measurements import Setup
from ...measurements.tolerances import SensorTolerances

SetupErrors = dict[str, dict[str, float]]  # by quantity, then by source


def unfelt(quantities: Iterable[str]) -> SetupErrors:
    """For ratios and swings, which neither a gain nor a slight turn of the plane changes."""
    return {quantity: {} for quantity in quantities}


def speed_changes(hub_speed: float, setup: Setup) -> SetupErrors:
    """A slight turn of the plane changes it only in second order."""
    tolerances = setup.instrument.tolerances or SensorTolerances()
    return {"hub_speed": {"gain": hub_speed * tolerances.gain}}


def center_changes(y: float, z: float, setup: Setup) -> SetupErrors:
    """A plane that is turned about its mount shows the wake's center (y, z in the site frame) turned the other way."""
    tolerances = setup.instrument.tolerances or SensorTolerances()
    _, mount_y, mount_z = setup.rest_position(setup.piv)
    arm = np.array([0.0, y - mount_y, z - mount_z])
    shifts = {
        source: -np.radians(getattr(tolerances, source)) * np.cross(axis, arm)
        for source, axis in zip(
            ("mount_roll_deg", "mount_pitch_deg", "mount_yaw_deg"), setup.piv.attitude.T, strict=True
        )
    }
    return {
        "center_y": {source: float(shift[1]) for source, shift in shifts.items()},
        "center_z": {source: float(shift[2]) for source, shift in shifts.items()},
    }
