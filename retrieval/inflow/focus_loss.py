"""The variance that a continuous-wave lidar's probe hides. It grows with the range, and has long tails.

The eddies are those of `probe_filter`, with the usual length: a cone's samples are too far apart to fit one.
"""

from __future__ import annotations

import numpy as np

from ...measurements import Setup
from ...measurements.frames import Array
from ...measurements.optics import rayleigh_length
from .probe_filter import unit_structure

FOCUS_LOSS_ERROR = 0.3  # of the hidden variance, for eddies of another length; an assumption
_LENGTH = 0.7  # L in hub heights; a calibration on `hywind`
_ARC_SPREAD = 0.04  # of the range: the rms distance between two rays of one of the cone's arcs
_CAUCHY = np.tan(np.pi * ((np.arange(60) + 0.5) / 60 - 0.5))  # nodes of equal weight


def is_focused(setup: Setup) -> bool:
    return "beam_radius" in setup.instrument.keys and setup.instrument.probe_length > 0


def hidden_variance(ranges: Array, nearest: float, quick_variance: float, travel: float, setup: Setup) -> Array:
    """At each range, from the `quick_variance` at the `nearest` one, whose short probe hides least of the eddies.

    That is half the mean square of the change between two samples that are `travel` m of wind apart. Two points that
    are each drawn from a Lorentzian lie apart as in one of twice the width.
    """
    keys, length, ranges = setup.instrument.keys, np.array([_LENGTH * setup.hub_height]), np.r_[nearest, ranges]
    half_widths = [rayleigh_length(own, keys["wavelength"], keys["beam_radius"]) for own in ranges]
    apart, across = 2 * np.outer(half_widths, _CAUCHY), _ARC_SPREAD * ranges[:, None]
    within = unit_structure(apart, across, length)[0].mean(axis=1)
    angle = np.radians(keys["half_angle_deg"])
    between = unit_structure(apart[0] + travel * np.cos(angle), travel * np.sin(angle), length).mean()
    return np.asarray(quick_variance * within[1:] / max(between - within[0], 0.1 * within[0]))
