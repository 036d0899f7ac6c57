"""Keys for reading files."""

from __future__ import annotations

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import pandas as pd
from pydantic import Field, field_validator

from ...measurements.formats.channels import CHANNELS
from ...runtime.errors import suggestion
from .section import Count, Number, OneOrMore, Positive, Section, key

BeamAngle = Annotated[Number, Field(gt=0, lt=80)]


class FileKeys(Section):
    """Facts that instruments' files do not state."""

    gate_length: Positive = key(30, "Galion, and other files that only number their gates: m between gates.")
    doppler_sign: Literal[1, -1] = key(
        1, "Galion, A2e, WindScanner, Molas3D and others that state none: 1 if the speed is positive away."
    )
    pitch_sign: Literal[1, -1] = key(1, "Lidars that log Pitch: 1 if a positive one lowers their zero azimuth.")
    roll_sign: Literal[1, -1] = key(1, "Lidars that log Roll: 1 if it is right-handed about the downwind axis.")
    first_beam: Literal["left", "right"] = key("left", "Wind Iris: the side of LOS 0, seen from behind the lidar.")
    beam_angles_deg: tuple[BeamAngle, BeamAngle] = key(
        (15, 5), "Wind Iris: its beams' angles from the axis, sideways and up."
    )
    least_cnr_db: Number = key(-22, "Files with a CNR and no status flag: the lowest CNR that is valid.")
    snapshot_rate: Positive = key(14.1, "PIV vector files and images, which hold no times: snapshots a second.")
    day_first: bool | None = key(None, "Whether 01/02/2020 is in February. By default such dates are refused.")
    time_zone: str = key("UTC", "Of times that state none: a name such as Europe/Oslo, or an offset such as +01:00.")

    columns: dict[str, str] = key(
        {}, 'Your names for the channels of logs, rays and vectors, as in {pitch_deg = "RY", range = "R"}.'
    )
    units: dict[str, str] = key({}, 'Units that a file does not state, as in {power = "kW", time = "ms"}.')
    valid_flags: Annotated[tuple[Count, ...], OneOrMore] = key(
        (), "PIV vector files: the values of their flag that mean a valid vector. By default its name decides."
    )
    invalid_flag_bits: Count = key(
        0, "The same for a flag made of bits: the sum of those that reject a vector.", ge=0, lt=2**62
    )

    @field_validator("columns", "units")
    @classmethod
    def _channels(cls, given: dict[str, str]) -> dict[str, str]:
        for name in given.keys() - set(CHANNELS):
            raise ValueError(f"'{name}' is not a channel. {suggestion(name, CHANNELS)}")
        return given

    @field_validator("time_zone")
    @classmethod
    def _known(cls, zone: str) -> str:
        try:
            pd.Timestamp(0).tz_localize(zone if zone[:1] in "+-" or zone == "UTC" else ZoneInfo(zone))
        except (KeyError, ValueError, OSError, IndexError):
            raise ValueError(
                "is no known time zone. Give a name such as Europe/Oslo, or an offset such as +01:00"
            ) from None
        return zone
