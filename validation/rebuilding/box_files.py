"""A rebuild's boxes on disk, with a table that lists them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...measurements import write, write_hawc2
from ...measurements.formats.hawc2 import FirstPlane, YOrder
from ...runtime.progress import track
from .ensemble import Member, RebuiltWind
from .summary import FEWEST_MEMBERS

FORMATS = ("bts", "hawc2")


@dataclass
class BoxFiles:
    folder: Path
    count: int  # for each period
    box_format: str = "bts"
    first_plane: FirstPlane = "upwind"
    y_order: YOrder = "rising"
    rows: list[dict[str, Any]] = field(default_factory=list)

    def _write(self, wind: RebuiltWind, member: Member, number: int) -> None:
        box = wind._box(member, number, with_mean=self.box_format == "bts")
        name = f"{pd.Timestamp(wind.start):%Y%m%d-%H%M}-member-{number + 1:0{len(str(self.count))}d}"
        if self.box_format == "bts":
            write(box, self.folder / (file := f"{name}.bts"))
        else:
            paths, file = [self.folder / f"{name}-{component}.bin" for component in "uvw"], f"{name}-[uvw].bin"
            write_hawc2(box, paths, first_plane=self.first_plane, y_order=self.y_order)
        exponent, _ = np.polyfit(np.log(box["z"].values), np.log(np.maximum(wind._profile[0, 0], 0.01)), 1)
        self.rows.append(
            {"time": wind.start, "member": number + 1, "file": file}
            | {f"n{axis}": box.sizes[axis] for axis in "xyz"}
            | {f"d{axis}": float(box[axis][1] - box[axis][0]) for axis in "xyz"}
            | {"speed": wind.speed, "shear_exponent": exponent, "misalignment_deg": wind.misalignment_deg}
            | {"flag": wind.flag}
        )

    def members(self, wind: RebuiltWind) -> Iterator[Member]:
        """Each once it is written, and a few more if those are too few to judge the ensemble by."""
        for number in track(range(max(self.count, FEWEST_MEMBERS)), "Making boxes"):
            member = wind._member(number)
            if number < self.count:
                self._write(wind, member, number)
            yield member
