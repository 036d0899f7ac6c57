"""The mean fields of `wake-field` as one record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ...measurements import Setup, WindtruthError
from ..inputs import Inputs, OneOrMore, on_instrument
from ..registry import find_method
from ..running import run_method
from .field import wake_field


def joined_fields(fields: Sequence[xr.Dataset]) -> xr.Dataset:
    """The periods' fields along `time`, cut to the box in which the beams constrain u in any of them."""
    field = xr.concat(fields, "time")
    rows, columns = np.nonzero(field["seen_u"].any("time").values)
    if not len(rows):
        return field
    return field.isel(y=slice(rows.min(), rows.max() + 1), x=slice(columns.min(), columns.max() + 1))


def mean_field(
    records: OneOrMore | Mapping[str, OneOrMore],
    setup: Setup | None = None,
    motion: xr.Dataset | None = None,
    *,
    instrument: str | None = None,
    turbine: xr.Dataset | None = None,
) -> xr.Dataset:
    """The mean wind at hub height for each half hour, as `wake-field` writes it. The arguments are `retrieve`'s."""
    method = on_instrument(find_method(wake_field), instrument)
    inputs = Inputs.sort_out(method, records, setup or Setup(), {"motion": motion, "turbine": turbine})
    retrieved = run_method(inputs.method, inputs.records(), inputs.setup, inputs.logs())
    if not retrieved.fields:
        raise WindtruthError(f"These records give no mean field: {retrieved.table['flag'].mode()[0]}.")
    return joined_fields(retrieved.fields)
