"""A WindCube profiler's text files: a row for each beam (.rtd), or for each ten minutes (.sta).

Both have a header of key=value lines, and then a group of columns for each height. Newer firmware names the height in
each title, and older numbers it. The instrument counts X north, Y east and Z down, and radial speeds towards itself.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from ...runtime.errors import file_error, warn
from ..file_options import FileOptions
from ..frames import Array, signed_deg
from ..records import lidar_record, profile_record, seconds
from .table import Table, plain_name, split_fields
from .unused_options import warn_of_unused

NAME = "WindCube"
USUAL_CONE_DEG = 28.0  # from the vertical
_PERIOD = np.timedelta64(600, "s")
# A variable, and its plain titles in newer and in older firmware.
_RAYS = {
    "snr_db": ("cnr",),
    "radial_velocity": ("radialwindspeed", "rws", "vr"),
    "speed": ("windspeed", "vh"),
    "direction_deg": ("winddirection", "azi", "azim"),
}
_STATISTICS = {
    "speed": ("windspeed", "vhm"),
    "speed_std": ("windspeeddispersion", "dvh"),
    "direction_deg": ("winddirection", "azim"),
    "w": ("zwind", "wm"),
    "w_std": ("zwinddispersion", "dw"),
    "availability": ("dataavailability", "avail"),
}
_BY_HEIGHT = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*m\s+(.+)")
_BY_NUMBER = re.compile(r"([a-z]+)(\d+)")
_TIMES = ("timestamp", "date")
_MOST_DISAGREEMENT_DEG = 1.0


def is_rays(names: set[str]) -> bool:
    has_speeds = any(re.fullmatch(r"\d+mradialwindspeed|(rws|vr)\d+", name) for name in names)
    return has_speeds and "position" in names and bool(names.intersection(_TIMES))


def is_statistics(names: set[str]) -> bool:
    has_speeds = "vhm1" in names or any(re.fullmatch(r"\d+mwindspeeddispersion", name) for name in names)
    return has_speeds and bool(names.intersection(_TIMES))


def _stated(table: Table, key: str) -> list[float]:
    """The numbers that the header gives for a key; none for NA."""
    for line in table.lines[: table.header]:
        name, equals, values = line.replace('"', "").partition("=")
        if equals and plain_name(name) == key:
            cells = (cell.replace(",", ".") for cell in re.split(rf"[\s{re.escape(table.delimiter)}]+", values))
            return [float(cell) for cell in cells if re.fullmatch(r"[-+]?\d+(\.\d*)?", cell)]
    return []


def _by_height(
    table: Table, variables: Mapping[str, tuple[str, ...]], leading: str, options: FileOptions
) -> tuple[Array, dict[str, Array]]:
    """The heights; and `time`, `line` and each variable (row, height) that the file has."""
    variable_of = {title: name for name, titles in variables.items() for title in titles}
    altitudes, titles = _stated(table, "altitudes"), dict[tuple[str, float], str]()
    for title in table.titles:
        if (parts := _BY_HEIGHT.fullmatch(title)) and (name := variable_of.get(plain_name(parts[2]))):
            titles[name, float(parts[1].replace(",", "."))] = title
        elif (parts := _BY_NUMBER.fullmatch(plain_name(title))) and (name := variable_of.get(parts[1])):
            if not 0 < int(parts[2]) <= len(altitudes):
                cause = f"is a WindCube's file whose header gives no height for '{title}'. Put its Altitudes line back."
                raise file_error(table.path, cause, table.header + 1)
            titles[name, altitudes[int(parts[2]) - 1]] = title
    heights = sorted({height for name, height in titles if name == leading and height > 0})
    if not heights:
        raise file_error(
            table.path, "is a WindCube's file with no speeds by height. Mend its header.", table.header + 1
        )
    time = next(name for name in _TIMES if table.has(name))
    if time == "date" and options.day_first is None:
        options = replace(options, day_first=True)
    columns = table.read(time, list(titles.values()), options)
    absent, found = np.full(len(columns[time]), np.nan), {"time": columns[time], "line": columns["line"]}
    for name in {name for name, _ in titles}:
        found[name] = np.column_stack([columns.get(titles.get((name, height), ""), absent) for height in heights])
    return np.array(heights), found


def latest_vectors(azimuth_deg: Array, is_slanted: Array, toward: Array, cone_deg: float) -> tuple[Array, Array]:
    """The instrument's X and Y (ray, height), from the latest ray on each of its four slanted beams."""
    latest = []
    for position in (0, 90, 180, 270):
        on_beam = is_slanted & (np.abs(signed_deg(azimuth_deg - position)) < 1)
        last = np.maximum.accumulate(np.where(on_beam, np.arange(len(on_beam)), -1))
        latest.append(np.where(((last >= 0) & is_slanted)[:, None], toward[last], np.nan))
    opening = 2 * np.sin(np.radians(cone_deg))
    return (latest[0] - latest[2]) / opening, (latest[1] - latest[3]) / opening


def _positions(table: Table, lines: Array) -> Array:
    """Each row's azimuth; infinity for the vertical beam, and NaN for a cell that is neither."""
    column = table.names.index("position")
    cells = (split_fields(table.lines[line - 1], table.delimiter)[column].strip().upper() for line in lines)
    return np.array(
        [
            np.inf
            if cell == "V"
            else float(cell.replace(",", "."))
            if re.fullmatch(r"-?\d+([.,]\d*)?", cell)
            else np.nan
            for cell in cells
        ]
    )


def _north_offset_deg(table: Table, found: Mapping[str, Array], position: Array, cone_deg: float) -> float:
    """The header's, unless the instrument's own directions show that it used another, steady one."""
    stated = next(iter(_stated(table, "directionoffset")), 0.0)
    x, y = latest_vectors(np.nan_to_num(position, posinf=0), np.isfinite(position), found["radial_velocity"], cone_deg)
    beyond = signed_deg(found.get("direction_deg", np.nan) - np.degrees(np.arctan2(y, x)) - stated)
    turns = np.exp(1j * np.radians(beyond[np.isfinite(beyond)]))
    if not len(turns) or abs(turns.mean()) < 0.999 or abs(np.angle(turns.mean(), deg=True)) < _MOST_DISAGREEMENT_DEG:
        return stated
    used = round(stated + float(np.angle(turns.mean(), deg=True)), 1)
    warn(f"{table.path}: its directions imply an offset of {used:g}° and its header {stated:g}°. The first was used.")
    return used


def read_rays(table: Table, options: FileOptions) -> xr.Dataset:
    """Azimuths include the instrument's direction offset, so they count from its north."""
    warn_of_unused(options, "lidar", "WindCube profilers' files", ["least_cnr_db"])
    heights, found = _by_height(table, _RAYS, "radial_velocity", options)
    position = _positions(table, found["line"])
    if (unknown := np.isnan(position)).all():
        raise file_error(table.path, "its Position is no angle and not V. Export it again.", found["line"][0])
    if unknown.any():
        warn(f"{table.path}, line {found['line'][unknown][0]}: its Position is no angle and not V. It was left out.")
    order = np.flatnonzero(~unknown)[np.argsort(found["time"][~unknown], kind="stable")]
    found, position = {name: values[order] for name, values in found.items()}, position[order]
    cone_deg = next((angle for angle in _stated(table, "scanangle") if 0 < angle < 90), USUAL_CONE_DEG)
    is_slanted = np.isfinite(position)
    elevation_deg, snr_db = np.where(is_slanted, 90 - cone_deg, 90.0), found.get("snr_db", np.array(np.nan))
    least_db = next(iter(_stated(table, "cnrthreshold")), -np.inf)
    least_db = least_db if options.least_cnr_db == FileOptions().least_cnr_db else options.least_cnr_db
    return lidar_record(
        time=found["time"],
        azimuth_deg=(np.where(is_slanted, position, 0.0) + _north_offset_deg(table, found, position, cone_deg)) % 360,
        elevation_deg=elevation_deg,
        range=heights / np.sin(np.radians(elevation_deg))[:, None],
        radial_velocity=-found["radial_velocity"],
        snr_db=snr_db,
        valid=~(snr_db < least_db),
        instrument=NAME,
    )


def read_statistics(table: Table, options: FileOptions) -> xr.Dataset:
    """Its rows are stamped at their period's end. Some files have one for each minute."""
    heights, found = _by_height(table, _STATISTICS, "speed", options)
    time, _ = found.pop("time"), found.pop("line")
    steps = np.diff(np.unique(time))
    is_quicker = len(steps) and np.median(seconds(steps + time[0], time[0])) < 590
    if "w" in found:
        found["w"] = -found["w"]
    if "availability" in found:
        found["availability"] = found["availability"] / 100
    ordered = {name: found[name] for name in _STATISTICS if name in found}
    return profile_record(time - (np.sort(steps)[len(steps) // 2] if is_quicker else _PERIOD), heights, ordered, NAME)
