"""Units as files spell them, and their conversion to a record's: SI, and degrees."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..frames import Array

# Spelled-out words and their symbols, in the order in which they are replaced.
_SYMBOLS = (
    (r"[Ââ]?[°º˚\ufffd]+", "deg"),
    (r"[\s_^*·.{}()\[\]]", ""),
    (r"percent", "%"),
    (r"arcdeg|degrees?", "deg"),
    (r"^deg((true|north|from|clockwise|above).*|[tn])$", "deg"),
    (r"radians?", "rad"),
    (r"met(er|re)s?", "m"),
    (r"seconds?|secs?", "s"),
    (r"minutes?|mins", "min"),
    (r"hours?|hrs?", "h"),
    (r"days?", "d"),
    (r"feet|foot", "ft"),
    (r"knots?|kts?", "kn"),
    (r"watts?", "w"),
    (r"pascals?", "pa"),
    (r"^(deg)?celsius$", "degc"),
    (r"^(deg)?kelvin$|^degk$", "k"),
    (r"kilo", "k"),
    (r"hecto", "h"),
    (r"centi", "c"),
    (r"milli", "m"),
    (r"micro|[µμ]", "u"),
    (r"nano", "n"),
    (r"per|(?<=m)p(?=s$)", "/"),
    (r"(?<=[a-z])([sh])(-1|⁻¹)$", r"/\1"),
    (r"(?<=m)s1$", "/s"),
    (r"^(unitless|dimensionless|none|unknown|n/?a|-+)$", ""),
)


def plain_unit(unit: str) -> str:
    """One spelling for each unit: "m s-1" and "meters per second" are "m/s". Empty for no unit."""
    unit = unit[:100].lower()
    for spelling, symbol in _SYMBOLS:
        unit = re.sub(spelling, symbol, unit)
    return unit


@dataclass(frozen=True, eq=False)
class Quantity:
    """The units that a quantity may come in, each with the factor and offset that take it to the record's."""

    factors: Mapping[str, float]
    offsets: Mapping[str, float] = field(default_factory=dict)

    def knows(self, unit: str) -> bool:
        return plain_unit(unit) in self.factors

    def scale(self, unit: str) -> tuple[float, float]:
        """The factor and offset of a unit. With no unit, values are the record's already."""
        plain = plain_unit(unit)
        return (self.factors[plain], self.offsets.get(plain, 0.0)) if plain else (1.0, 0.0)

    def converted(self, values: Array, unit: str) -> Array:
        factor, offset = self.scale(unit)
        return values if (factor, offset) == (1, 0) else values * factor + offset

    def fault(self, unit: str, name: str) -> str | None:
        """Why the values called `name` cannot be converted from this unit, or None if they can."""
        if not plain_unit(unit) or self.knows(unit):
            return None
        return f"the unit '{unit}' of '{name}' is not one of {', '.join(self.factors)}"


ANGLE = Quantity({"deg": 1.0, "rad": 180 / np.pi, "mrad": 0.18 / np.pi})
LENGTH = Quantity({"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 0.001, "um": 1e-6, "ft": 0.3048})
SPEED = Quantity({"m/s": 1.0, "ms": 1.0, "cm/s": 0.01, "mm/s": 0.001, "km/h": 1 / 3.6, "kn": 0.514444, "ft/s": 0.3048})
DURATION = Quantity({"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0})
POWER = Quantity({"w": 1.0, "kw": 1e3, "mw": 1e6})
TEMPERATURE = Quantity({"k": 1.0, "degc": 1.0, "c": 1.0}, {"degc": 273.15, "c": 273.15})
PRESSURE = Quantity({"pa": 1.0, "hpa": 100.0, "mbar": 100.0, "mb": 100.0, "kpa": 1e3})
SHARE = Quantity({"1": 1.0, "%": 0.01})
