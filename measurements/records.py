"""The layouts that every reader and every virtual instrument returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..runtime.errors import WindtruthError, warn
from .frames import Array
from .motion import DEGREES_OF_FREEDOM

_DESCRIPTIONS = {
    "radial_velocity": ("m s-1", "radial velocity, positive away from the lidar"),
    "range": ("m", "distance along the beam"),
    "snr_db": ("dB", "signal-to-noise ratio"),
    "valid": ("1", "accepted by the instrument's own criterion"),
    "azimuth_deg": ("degree", "azimuth, clockwise from the instrument's zero, seen from above"),
    "elevation_deg": ("degree", "elevation above the instrument's base"),
    "tilt_deg": ("degree", "inclination of the instrument, positive raises its zero azimuth"),
    "roll_deg": ("degree", "roll, right-handed about the x axis"),
    "pitch_deg": ("degree", "pitch, right-handed about the y axis"),
    "yaw_deg": ("degree", "yaw, right-handed about the z axis"),
    "surge": ("m", "displacement along x"),
    "sway": ("m", "displacement along y"),
    "heave": ("m", "displacement along z"),
    "air_temperature": ("K", "air temperature at the lidar's height"),
    "sea_temperature": ("K", "sea temperature at the surface"),
    "pressure": ("Pa", "air pressure at the lidar's height"),
    "humidity": ("1", "relative humidity at the lidar's height"),
    "power": ("W", "power of the instrumented turbine"),
    "farm_power": ("W", "power of all turbines"),
    "wind_speed": ("m s-1", "wind speed at the nacelle"),
}

_PROFILE_UNITS = {
    **dict.fromkeys(("speed", "speed_std", "w", "w_std"), "m s-1"),
    "direction_deg": "degree",
    "ti": "1",
    "samples": "1",
    "availability": "1",
}

_REQUIRED: dict[str, Mapping[str, tuple[str, ...]]] = {
    "lidar": {
        **dict.fromkeys(("radial_velocity", "range", "snr_db", "valid"), ("ray", "gate")),
        **dict.fromkeys(("time", "azimuth_deg", "elevation_deg"), ("ray",)),
    },
    "motion": {"time": ("time",)},
    "turbine": {"time": ("time",)},
    "weather": {"time": ("time",)},
    "sonic": {"time": ("time",)},
    "piv": {**dict.fromkeys(("u", "v", "valid"), ("time", "y", "x")), "time": ("time",)},
    "profile": {"speed": ("time", "height"), "time": ("time",)},
    "hot-wire": {"speed": ("time", "wire"), "time": ("time",)},
    "field": {**dict.fromkeys(("u", "u95_u", "seen_u"), ("time", "y", "x")), "time": ("time",)},
    "box": dict.fromkeys("uvw", ("x", "y", "z")),
}


def _described(record: xr.Dataset) -> xr.Dataset:
    for name, (units, long_name) in _DESCRIPTIONS.items():
        if name in record.variables:
            record.variables[name].attrs.update(units=units, long_name=long_name)
    return record


def lidar_record(
    *,
    time: ArrayLike,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike,
    range: ArrayLike,
    radial_velocity: ArrayLike,
    snr_db: ArrayLike,
    valid: ArrayLike,
    tilt_deg: ArrayLike = np.nan,
    roll_deg: ArrayLike = np.nan,
    instrument: str = "lidar",
) -> xr.Dataset:
    """A lidar record with dimensions (ray, gate). The other arrays broadcast to `radial_velocity`."""
    velocity = np.asarray(radial_velocity, dtype=float)

    def per_gate(values: ArrayLike) -> tuple[tuple[str, str], Array]:
        return ("ray", "gate"), np.broadcast_to(values, velocity.shape).astype(float)

    def per_ray(values: ArrayLike) -> tuple[str, Array]:
        return "ray", np.broadcast_to(values, velocity.shape[:1]).astype(float)

    variables = {
        "radial_velocity": (("ray", "gate"), velocity),
        "snr_db": per_gate(snr_db),
        "valid": (("ray", "gate"), np.asarray(valid, dtype=bool) & np.isfinite(velocity)),
        "tilt_deg": per_ray(tilt_deg),
        "roll_deg": per_ray(roll_deg),
    }
    coordinates = {
        "time": ("ray", np.asarray(time, dtype="datetime64[ns]")),
        "range": per_gate(range),
        "azimuth_deg": per_ray(azimuth_deg),
        "elevation_deg": per_ray(elevation_deg),
    }
    return _described(xr.Dataset(variables, coordinates, {"kind": "lidar", "instrument": instrument}))


def series_record(kind: str, time: ArrayLike, channels: Mapping[str, ArrayLike]) -> xr.Dataset:
    """Channels against time, sorted, with the first of any rows that share a time."""
    stamps, first = np.unique(np.asarray(time, dtype="datetime64[ns]"), return_index=True)
    variables = {name: ("time", np.asarray(values, dtype=float)[first]) for name, values in channels.items()}
    return _described(xr.Dataset(variables, {"time": stamps}, {"kind": kind}))


def motion_record(time: ArrayLike, **channels: ArrayLike) -> xr.Dataset:
    """A motion log holding any of surge, sway, heave, roll_deg, pitch_deg and yaw_deg."""
    if unknown := channels.keys() - set(DEGREES_OF_FREEDOM):
        raise WindtruthError(f"A motion log holds {', '.join(DEGREES_OF_FREEDOM)}; not {min(unknown)}.")
    return series_record("motion", time, channels)


def wire_record(time: ArrayLike, speed: ArrayLike) -> xr.Dataset:
    """Hot-wire speeds (time, wire) in m/s."""
    variables = {"speed": (("time", "wire"), np.asarray(speed), {"units": "m s-1"})}
    return xr.Dataset(variables, {"time": np.asarray(time, dtype="datetime64[ns]")}, {"kind": "hot-wire"})


def profile_record(time: ArrayLike, height: ArrayLike, variables: Mapping[str, Array], instrument: str) -> xr.Dataset:
    """A profiler's own statistics (time, height), stamped at each period's start and sorted."""
    stamps, first = np.unique(np.asarray(time, dtype="datetime64[ns]"), return_index=True)
    record = xr.Dataset(
        {
            name: (("time", "height"), values[first], {"units": _PROFILE_UNITS[name]})
            for name, values in variables.items()
        },
        {"time": stamps, "height": ("height", np.asarray(height, dtype=float), {"units": "m"})},
        {"kind": "profile", "instrument": instrument},
    )
    return record.assign(valid=(("time", "height"), np.isfinite(record["speed"].values), {"units": "1"}))


def kinds(kind: str) -> list[str]:
    return kind.split(" or ")


def layout_fault(record: xr.Dataset, kind: str) -> str | None:
    """Why a dataset is not a record of this kind, or None if it is. `kind` may offer a choice: "lidar or profile"."""
    stated = record.attrs.get("kind", kinds(kind)[0])
    if stated not in kinds(kind):
        return f"it holds {stated} data, not {kind} data"
    kind = stated
    # A sensor of the user's own makes its own kind, of which only the times are asked.
    if kind not in _REQUIRED and not (kind and "time" in record.variables and record["time"].ndim == 1):
        return f"'{kind}' is not a kind of record that windtruth knows, and it has no one-dimensional 'time'"
    for name, dimensions in _REQUIRED.get(kind, {}).items():
        if name not in record.variables or record.variables[name].dims != dimensions:
            return f"it has no variable '{name}' with dimensions {dimensions}"
    if "time" in _REQUIRED.get(kind, ["time"]) and record["time"].dtype.kind != "M":
        return "its times are not dates"
    return None if all(record.sizes.values()) else "it is empty"


def seconds(time: ArrayLike, since: np.datetime64) -> Array:
    """Dates as seconds after another date."""
    elapsed: Array = (np.asarray(time) - since) / np.timedelta64(1, "s")
    return elapsed


def dates(elapsed: ArrayLike, since: np.datetime64) -> Array:
    """Seconds after a date as dates, to the microsecond."""
    steps = np.round(np.asarray(elapsed, dtype=float) * 1e6).astype("timedelta64[us]")
    stamps: Array = (since + steps).astype("datetime64[ns]")
    return stamps


def _same_as_previous(*keys: Array) -> Array:
    return np.asarray(np.r_[False, np.all([key[1:] == key[:-1] for key in keys], axis=0)])


def _first_copies(time: Array, source: Array, valid: Array, columns: Mapping[str, Array]) -> Array:
    """The indices of one copy of each ray, in time order.

    Where a file's times are coarse, several rays share a time, and even a direction. They keep their order, and
    within one `source` only rays with the same speeds are copies.
    """
    order = np.argsort(time, kind="stable")
    is_tied = _same_as_previous(time[order])
    tied = order[is_tied | np.roll(is_tied, -1)]
    if not len(tied):
        return order
    speed = columns["radial_velocity"][tied]
    beam = (time[tied], *np.round([columns["azimuth_deg"][tied] % 360, columns["elevation_deg"][tied]], 2))
    by_beam = np.lexsort((np.nan_to_num(speed[:, 0]), source[tied], *beam[::-1]))
    tied, speed, beam = tied[by_beam], speed[by_beam], tuple(key[by_beam] for key in beam)
    # Number the different rays that each source has for one time and direction.
    in_run = _same_as_previous(*beam, source[tied])
    new_rays = np.cumsum(np.r_[False, (np.abs(np.diff(speed, axis=0)) > 0).any(axis=1)] & in_run)
    number = new_rays - np.maximum.accumulate(np.where(in_run, 0, new_rays))
    # Of two copies of a ray the fuller one sorts first: a file may end in the middle of a ray.
    by_ray = np.lexsort((tied, -valid[tied].sum(axis=1), number, *beam[::-1]))
    copies = tied[by_ray][_same_as_previous(*(key[by_ray] for key in (*beam, number)))]
    return np.asarray(order[~np.isin(order, copies)])


def merge_lidar(records: Sequence[xr.Dataset]) -> xr.Dataset:
    """One record in time order. Rays that occur twice count once; shorter rays are padded."""
    records = sorted(records, key=lambda record: tuple(np.sort(record["time"].values)[[0, -1]]))
    gates = max(record.sizes["gate"] for record in records)

    def joined(name: str, fill: float | bool = np.nan) -> Array:
        parts = []
        for record in records:
            values = record.variables[name].values if name in record.variables else np.full(record.sizes["ray"], fill)
            if values.ndim == 2 and values.shape[1] < gates:
                values = np.pad(values, ((0, 0), (0, gates - values.shape[1])), constant_values=fill)
            parts.append(values)
        return np.concatenate(parts)

    time, valid = joined("time").astype("datetime64[ns]"), joined("valid", False).astype(bool)
    names = ("azimuth_deg", "elevation_deg", "range", "radial_velocity", "snr_db", "tilt_deg", "roll_deg")
    columns = {name: joined(name) for name in names}
    source = np.repeat(np.arange(len(records)), [record.sizes["ray"] for record in records])
    keep = _first_copies(time, source, valid, columns)
    if len(keep) < len(time):
        warn(f"{len(time) - len(keep)} rays occur more than once and were counted once.")
    merged = lidar_record(
        time=time[keep],
        valid=valid[keep],
        instrument=records[0].attrs.get("instrument", "lidar"),
        **{name: values[keep] for name, values in columns.items()},
    )
    if all("availability" in record for record in records):
        merged["availability"] = ("ray", "gate"), joined("availability", 0.0)[keep]
    if any("vane_deg" in record for record in records):
        merged["vane_deg"] = "ray", joined("vane_deg")[keep], {"units": "degree"}
    return merged
