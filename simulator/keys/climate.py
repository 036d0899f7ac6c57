"""Keys for a site's climate."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from ...runtime.errors import suggestion
from .section import Names, Number, Positive, Section, key
from .structure import NonNegative

# What a climate can set in each period, and the key that it goes to.
CONDITIONS = {
    "speed": "inflow.speed",
    "heading_deg": "farm.heading_deg",
    "misalignment_deg": "inflow.misalignment_deg",
    "ti": "inflow.ti",
    "shear_exponent": "inflow.shear_exponent",
    "veer": "inflow.veer",
    "stability": "inflow.stability",
    "air_density": "inflow.air_density",
    "significant_height": "waves.significant_height",
    "peak_period": "waves.peak_period",
    "wave_heading_deg": "waves.heading_deg",
}
_FILE_CHANNELS = (
    *("time", "speed", "direction_deg", "ti", "speed_std", "shear_exponent", "obukhov_length", "air_density"),
    *("significant_height", "peak_period", "wave_direction_deg"),
)
_LARGEST_MEAN = {"ti": 0.6, "shear_exponent": 1.0, "veer": 0.2, "significant_height": 30.0, "peak_period": 40.0}

Law = tuple[tuple[NonNegative, Number, NonNegative], ...]


class ClimateKeys(Section):
    """A site. With a rose or a file, the run is made of periods, each with a wind and a sea of its own."""

    enabled: bool = key(True, "false leaves the one wind of [inflow].")
    period: Positive = key(600, "Seconds of each.", ge=10, le=86_400)
    rose: tuple[tuple[Number, NonNegative, Positive, Positive], ...] = key(
        (),
        "For each sector: where the wind comes from in degrees, how often, and Weibull's A in m/s and k.",
        max_length=360,
    )
    file: Path | None = key(None, "In place of the rose: a table of time and speed, with any of the other conditions.")
    columns: dict[str, str] = key(
        {}, 'Your names for its columns, as in {speed = "WS150", significant_height = "VHM0"}.'
    )
    height: Positive | None = key(None, "Of the rose's or the file's speeds, in m. By default the hub's.")
    ti: Law = key((), "Rows of wind speed, mean and standard deviation. Without rows, the scenario's value holds.")
    shear_exponent: Law = key((), "The same.")
    veer: Law = key((), "The same, in 1/s.")
    significant_height: Law = key((), "The same, in m.")
    peak_period: Law = key((), "Rows of significant height, mean and standard deviation, in m and s.")
    stability: tuple[tuple[NonNegative, NonNegative, NonNegative, NonNegative], ...] = key(
        (), "Rows of wind speed, and how often the air is stable, neutral and unstable."
    )
    stability_correlation: Number = key(
        0.7, "How closely a low TI and a strong shear and veer go with stable air; an assumption.", ge=0, le=1
    )
    misalignment_std_deg: NonNegative = key(3, "Of the yaw control, about inflow.misalignment_deg.", le=30)
    wave_heading_std_deg: NonNegative = key(25, "Of the waves, about waves.heading_deg.", le=180)
    air_density_std: NonNegative = key(0, "In kg/m³, about inflow.air_density.", le=0.1)
    held: Annotated[tuple[str, ...], Names] = key(
        (), "Keys that keep the scenario's value in every period. Any that --set or --sweep changes is added."
    )

    @property
    def active(self) -> bool:
        return self.enabled and bool(self.rose or self.file)

    @field_validator("ti", "shear_exponent", "veer", "significant_height", "peak_period", "stability")
    @classmethod
    def _plausible(cls, rows: Any, info: ValidationInfo) -> Any:
        name = str(info.field_name)
        if np.any(np.diff([row[0] for row in rows]) <= 0):
            raise ValueError("its rows must rise in their first number")
        if name == "stability":
            if not all(any(row[1:]) for row in rows):
                raise ValueError("each row needs a share above 0")
        elif any(abs(mean) > _LARGEST_MEAN[name] for _, mean, _ in rows):
            raise ValueError(f"a mean is over {_LARGEST_MEAN[name]:g}. Check its unit: a share is not in percent")
        elif name not in ("shear_exponent", "veer") and any(mean <= 0 for _, mean, _ in rows):
            raise ValueError("each mean must be positive")
        return rows

    @field_validator("rose")
    @classmethod
    def _a_rose(cls, rows: Any) -> Any:
        if rows and not any(frequency for _, frequency, _, _ in rows):
            raise ValueError("no sector has any wind")
        if len({direction % 360 for direction, *_ in rows}) < len(rows):
            raise ValueError("a direction occurs twice")
        if any(scale > 40 or not 0.5 <= shape <= 50 for *_, scale, shape in rows):
            raise ValueError("each row is direction, frequency, A up to 40 m/s, and k from 0.5 to 50")
        return rows

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.columns.keys() - set(_FILE_CHANNELS):
            raise ValueError(f"'{name}' is not a column of a climate. {suggestion(name, _FILE_CHANNELS)}")
        for name in set(self.held) - set(CONDITIONS.values()):
            raise ValueError(f"'{name}' is not a key that a climate sets. {suggestion(name, CONDITIONS.values())}")
        laws = (self.ti, self.shear_exponent, self.veer, self.significant_height, self.peak_period, self.stability)
        if self.enabled and any(laws) and not self.active:
            raise ValueError("its tables need climate.rose or climate.file")
        return self
