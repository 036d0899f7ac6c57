"""TurbSim .bts boxes, placed as OpenFAST's InflowWind places them."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np
import xarray as xr

from ...runtime.output import package_version
from ..boxes import box_arrays, box_record
from .binary import Binary

_ONCE, _PERIODIC = 7, 8  # file identifiers
_STEPS_AT_ONCE = 64  # that are packed and written


def is_box(start: bytes) -> bool:
    return start[:2] in (bytes([_ONCE, 0]), bytes([_PERIODIC, 0]))


def read_box(path: Path, content: bytes | None = None) -> xr.Dataset:
    """Tower points, and steps beyond the header's count, are not part of the box."""
    file = Binary(path, "a TurbSim box", content)
    periodic = file.one("<i2") == _PERIODIC
    nz, ny, tower, steps = map(int, file.take("<i4", 4))
    numbers = file.take("<f4", 12)
    file.require(bool(np.isfinite(numbers).all()), "its header holds impossible numbers")
    dz, dy, dt, speed, hub_height, bottom = (float(str(value)) for value in numbers[:6])
    slope, offset = numbers[6::2], numbers[7::2]
    file.require(
        min(nz, ny, steps) > 1 and tower >= 0 and min(dz, dy, dt, speed, *np.abs(slope)) > 1e-12,
        "its header holds impossible numbers",
    )
    file.take("u1", file.one("<i4"))
    rows = file.whole_rows("<i2", steps, 3 * (nz * ny + tower))
    file.require(len(rows) > 1, "it ends after one time step")
    values = (rows[::-1, : 3 * nz * ny].reshape(-1, nz, ny, 3) - offset) / slope
    half_width = dy * (ny - 1) / 2
    # The first step of a box that does not repeat starts half its width downwind.
    origin = (half_width * (not periodic) - speed * dt * (len(rows) - 1), -half_width, bottom)
    return box_record(
        values.transpose(3, 0, 2, 1),
        (speed * dt, dy, dz),
        speed=speed,
        hub_height=hub_height,
        periodic=periodic,
        origin=origin,
    )


def write_box(box: xr.Dataset, path: Path) -> None:
    """The format holds the whole wind, so the box should include its mean."""
    values, first, (dx, dy, dz) = box_arrays(box)
    low, high = values.min(axis=(1, 2, 3)).astype(float), values.max(axis=(1, 2, 3)).astype(float)
    slope = (65_000 / np.maximum(high - low, 1e-3 * np.maximum(np.abs(high), 1e-3))).astype("<f4")
    offset = (-slope * (low + high) / 2).astype("<f4")
    speed, (_, steps, ny, nz) = box.attrs["speed"], values.shape
    title = f"Written by windtruth {package_version()}".encode()
    header = struct.pack(
        "<h4i12fi",
        _PERIODIC if box.attrs["periodic"] else _ONCE,
        *(nz, ny, 0, steps),
        *(dz, dy, dx / speed, speed, box.attrs["hub_height"], first[2]),
        *np.column_stack([slope, offset]).ravel(),
        len(title),
    )
    with path.open("wb") as file:
        file.write(header + title)
        for first_step in range(0, steps, _STEPS_AT_ONCE):
            planes = values[:, ::-1][:, first_step : first_step + _STEPS_AT_ONCE]
            packed = np.empty((planes.shape[1], nz, ny, 3), "<i2")
            for axis, component in enumerate(planes):
                packed[..., axis] = np.rint(component * slope[axis] + offset[axis]).swapaxes(1, 2)
            file.write(packed.data)
