"""The records of a run, as files."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from ..measurements import ImageSet, WindtruthError, write
from ..measurements.formats.images import write_tiff
from ..measurements.formats.markers import write_markers
from ..retrieval.piv.vectors import target_markers
from ..simulator import Instrument, Scenario, Simulation
from ..simulator.campaign import one_after_another
from ..simulator.describing import scenario_text
from ..simulator.keys.tunnel import PivKeys
from ..validation.report.canvas import Scene

_VENDOR_SUFFIX = {"Wind Iris": ".csv", "Galion": ".scn", "WindCube v2": ".rtd"}
_LONGEST_FILE = 8 * 86_400.0  # s of a campaign
_MOST_AS_TEXT = 2**19  # numbers in a variable of a campaign's record


def _store(
    name: str, record: xr.Dataset, keys: Instrument, scenario: Scenario, folder: Path, *, as_text: bool = True
) -> None:
    """As NetCDF, and in the vendor's format where that can hold the record."""
    if isinstance(keys, PivKeys):
        record = record.isel(time=slice(keys.stored_snapshots))
    write(record.assign_attrs(scenario=scenario_text(scenario)), folder / f"{name}.nc")
    suffix = (
        ".csv"
        if record.attrs["kind"] in ("motion", "weather", "turbine")
        else _VENDOR_SUFFIX.get(record.attrs.get("instrument", ""))
    )
    if suffix and as_text:
        try:
            write(record, folder / f"{name}{suffix}", scenario.setup.files)
        except WindtruthError as error:
            if isinstance(error.__cause__, OSError):
                raise


def _store_images(images: ImageSet, count: int, folder: Path, calibration: Path) -> None:
    """As `retrieve piv` takes them: a folder of images, and a marker file for each camera beside its target's
    images.
    """
    assert images.target is not None
    folder.mkdir()
    calibration.mkdir()
    for index in range(min(count, len(images.time))):
        for name, frame in zip(("La", "Lb", "Ra", "Rb"), images.frames(index), strict=True):
            write_tiff(frame, folder / f"{index + 1:05d}{name}.tif")
    for camera, side in enumerate(("left", "right")):
        write_markers(target_markers(images.target, camera), calibration / f"{side}.csv")
        for depth, image in zip(images.target.depths, images.target.images(camera), strict=True):
            write_tiff(image, calibration / f"{side}{1e3 * depth:+.2f}mm.tif")


def store_all(simulation: Simulation, scene: Scene, prefix: str, stage: Path) -> None:
    """Every record of one run."""
    case = simulation.scenario
    for instrument, record in scene.records.items():
        keys = case._instrument(instrument)
        _store(prefix + instrument, record, keys, case, stage)
        if isinstance(keys, PivKeys) and case.images.enabled:
            start = prefix if instrument == "piv" else f"{prefix}{instrument}-"
            images, count = simulation.images(instrument), case.images.stored_snapshots
            _store_images(images, count, stage / f"{start}images", stage / f"{start}calibration")


@dataclass
class CampaignFiles:
    """Gathers the periods' records. A long campaign gets a folder for each instrument, with a file for eight days."""

    scenario: Scenario
    prefix: str
    stage: Path
    _waiting: list[dict[str, xr.Dataset]] = field(default_factory=list)

    def add(self, records: dict[str, xr.Dataset]) -> None:
        self._waiting.append(records)
        if len(self._waiting) * self.scenario.climate.period >= _LONGEST_FILE:
            self.write()

    def write(self) -> None:
        waiting, self._waiting = self._waiting, []
        for instrument in list(waiting[0]) if waiting else ():
            record = one_after_another([records.pop(instrument) for records in waiting])
            name, folder = self.prefix + instrument, self.stage
            if self.scenario.duration > _LONGEST_FILE:
                name, folder = str(np.datetime64(record["time"].values[0], "D")), self.stage / name
                folder.mkdir(exist_ok=True)
            is_short = folder == self.stage and max(array.size for array in record.values()) <= _MOST_AS_TEXT
            _store(name, record, self.scenario._instrument(instrument), self.scenario, folder, as_text=is_short)
