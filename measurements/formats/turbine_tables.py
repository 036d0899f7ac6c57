"""A turbine's tables: curves against wind speed, and ROSCO's coefficients against tip-speed ratio and pitch."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...runtime.errors import file_error, warn
from ..file_options import FileOptions
from ..frames import Array
from .table import Table, find_table
from .units import POWER, SHARE, SPEED, Quantity, plain_unit

_FORCE = Quantity({"n": 1.0, "kn": 1e3, "mn": 1e6})
_COLUMNS = {
    "speed": (SPEED, "windspeed wind speed ws v u velocity windvelocity vhub windspeedms wsp"),
    "power": (POWER, "power electricalpower electricpower generatorpower genpwr activepower p powerkw powermw powerw"),
    "power_coefficient": (SHARE, "powercoefficient cp"),
    "thrust": (_FORCE, "thrust rotorthrust thrustkn thrustmn"),
    "thrust_coefficient": (SHARE, "thrustcoefficient ct"),
}
_SURFACE_BLOCKS = {"pitch": "pitch angle", "tsr": "tsr", "cp": "power coefficient", "ct": "thrust coefficient"}


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Aerodynamic power and thrust coefficients (tip-speed ratio, pitch)."""

    tip_speed_ratio: Array
    pitch_deg: Array
    power: Array
    thrust: Array


def _titles(names: set[str]) -> dict[str, str]:
    found = {channel: [name for name in spelled.split() if name in names] for channel, (_, spelled) in _COLUMNS.items()}
    return {channel: present[0] for channel, present in found.items() if present}


def _unit(table: Table, channel: str, title: str, values: Array) -> str:
    in_name = re.search(r"(?:power|thrust)([km]?[wn])$", title)
    unit = table.unit(title) if plain_unit(table.unit(title)) else in_name[1] if in_name else ""
    if unit or channel not in ("power", "thrust"):
        return unit
    largest = float(np.nanmax(values))
    unit = ("M" if largest < 50 else "k" if largest < 50_000 else "") + ("W" if channel == "power" else "N")
    spelled = table.spelling(title)
    warn(
        f"{table.path}: '{spelled}' states no unit, and was read as {unit}. Title it '{spelled} [{unit}]', or mend it."
    )
    return unit


def read_curves(path: Path, lines: list[str]) -> dict[str, Array]:
    """Any of speed, power, thrust and their coefficients, in SI units and by rising speed."""

    def is_header(names: set[str]) -> bool:
        return "speed" in _titles(names) and len(_titles(names)) > 1

    table = find_table(path, lines, is_header)
    if table is None:  # columns may be parted by spaces, and a header may start with #
        spaced = [re.sub(r"\s+(?![(\[])", "\t", line.strip("# \t")) for line in lines]
        table = find_table(path, spaced, is_header)
    if table is None:
        raise file_error(
            path, "needs a header that names the wind speed, and power or Cp, and Ct: as in speed,power [kW],ct."
        )
    titles = _titles(set(table.names))
    rows = table.read(None, list(titles.values()), FileOptions(), needed=[titles["speed"]])
    order, curves = np.argsort(rows[titles["speed"]], kind="stable"), {}
    for channel, title in titles.items():
        values, quantity = rows[title][order], _COLUMNS[channel][0]
        if np.isfinite(values).any():
            unit = _unit(table, channel, title, values)
            if fault := quantity.fault(unit, table.spelling(title)):
                raise file_error(path, f"{fault}. Mend the title.", table.header + 1)
            curves[channel] = quantity.converted(values, unit)
    return curves


def read_surfaces(path: Path, lines: list[str]) -> Surfaces | None:
    """The ROSCO toolbox's Cp_Ct_Cq file, or None if this is not one."""
    blocks: dict[str, list[list[str]]] = {}
    rows: list[list[str]] = []
    for line in lines:
        if line.lstrip().startswith("#"):
            title, rows = " ".join(line.lower().strip("# \t").split()), []
            blocks |= {name: rows for name, words in _SURFACE_BLOCKS.items() if title.startswith(words)}
        elif line.strip():
            rows.append(line.replace(",", ".").split())
    if not {"pitch", "tsr"} <= blocks.keys():
        return None
    try:
        pitch, ratio, power, thrust = (np.array(blocks[name], dtype=float) for name in _SURFACE_BLOCKS)
        shape = (ratio.size, pitch.size)
        return Surfaces(ratio.ravel(), pitch.ravel(), power.reshape(shape), thrust.reshape(shape))
    except (KeyError, ValueError):
        raise file_error(path, "needs Cp and Ct for each tip-speed ratio and pitch. It may be cut off.") from None
