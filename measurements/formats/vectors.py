"""One PIV snapshot, and the units that its file states."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...runtime.errors import file_error
from ..frames import Array
from .units import LENGTH, SPEED, plain_unit

PIXEL = "pixel"
_PIXELS = ("pix", "px", "pixel", "pixels")


@dataclass(frozen=True, eq=False)
class Snapshot:
    x: Array  # (nx,) rising
    y: Array  # (ny,) rising
    velocity: Array  # (2 or 3, ny, nx)
    valid: Array  # (ny, nx)
    length_unit: str  # "m", "pixel" or, if the file does not say, empty
    speed_unit: str
    instrument: str


class Conversion(NamedTuple):
    factor: float
    unit: str  # of the record


def conversion(unit: str, name: str) -> Conversion | None:
    """For a position (`name` is x or y) or a velocity that a file has in this unit. None if the unit is not known."""
    quantity, record_unit = (LENGTH, "m") if name in "xy" else (SPEED, "m s-1")
    if not plain_unit(unit):
        return Conversion(1.0, "")
    if plain_unit(unit).split("/")[0] in _PIXELS:
        return Conversion(1.0, PIXEL)
    return Conversion(quantity.scale(unit)[0], record_unit) if quantity.knows(unit) else None


def known_conversion(path: Path, unit: str, name: str) -> Conversion:
    if (found := conversion(unit, name)) is None:
        raise file_error(
            path, f"the unit '{unit}' of {name} is not known. Export positions in mm or m, and velocities in m/s."
        )
    return found
