"""`rebuild`, as a function that gives boxes and as a method that can be scored."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...measurements import Setup, WindtruthError
from ...retrieval.inflow.published import PERIOD
from ...retrieval.inflow.samples.lidar import seen_by_lidar
from ...retrieval.inflow.samples.sonic import seen_by_sonic
from ...retrieval.inputs import Inputs, OneOrMore, on_instrument
from ...retrieval.lidar.filters import HOUR
from ...retrieval.registry import find_method, method
from ...retrieval.table import Result
from ...runtime.errors import warn
from .ensemble import RebuiltWind, rebuilt
from .summary import UNITS, add_rows, statistics


def each_period(
    record: xr.Dataset, setup: Setup, motion: xr.Dataset | None
) -> Iterator[tuple[np.datetime64, RebuiltWind | str]]:
    """Each ten minutes' start, with its ensemble or the reason why it has none."""
    kind = record.attrs.get("kind", "lidar")
    if kind not in ("lidar", "sonic"):
        raise WindtruthError(f"A rebuild needs a nacelle lidar's rays or a sonic's log, and not a {kind} record.")
    for start, seen in seen_by_sonic(record, setup) if kind == "sonic" else seen_by_lidar(record, setup, motion):
        yield start, seen if isinstance(seen, str) else rebuilt(seen, setup)


@method(name="rebuild", instrument="inflow_lidar", period=PERIOD, block=HOUR, units=UNITS)
def scored_rebuild(record: xr.Dataset, setup: Setup, motion: xr.Dataset | None = None) -> Result:
    """The rotor's mean wind in an ensemble of boxes that agree with the record, and how well that pins it down."""
    result = Result(UNITS)
    for start, wind in each_period(record, setup, motion):
        if isinstance(wind, str):
            result.add_missing(start, UNITS, wind)
        else:
            add_rows(result, wind, statistics(wind, map(wind._member, range(setup.rebuild.members))))
    return result


def rebuild(
    records: OneOrMore, setup: Setup | None = None, motion: xr.Dataset | None = None, *, instrument: str | None = None
) -> Iterator[RebuiltWind]:
    """An ensemble for each ten minutes of a nacelle lidar's or a sonic's record. A warning names any that has none.

    `instrument` says which of the set-up's made the record. By default it is `inflow_lidar`, or `sonic`.
    """
    given = [records] if isinstance(records, xr.Dataset) else list(records)
    if instrument is None and any(getattr(record, "attrs", {}).get("kind") == "sonic" for record in given):
        instrument = "sonic"
    inputs = Inputs.sort_out(
        on_instrument(find_method("rebuild"), instrument), given, setup or Setup(), {"motion": motion}
    )
    (record,) = inputs.records().values()
    for start, wind in each_period(record, inputs.setup, inputs.logs().get("motion")):
        if isinstance(wind, str):
            warn(f"The ten minutes from {np.datetime_as_string(start, 'm')} were not rebuilt: {wind}.")
        else:
            yield wind
