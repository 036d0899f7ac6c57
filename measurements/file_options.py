"""What the user says of files that do not say it themselves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class FileOptions:
    """Facts that files do not state. docs/formats.md gives the reason for each default."""

    gate_length: float = 30.0
    doppler_sign: Literal[1, -1] = 1
    pitch_sign: Literal[1, -1] = 1
    roll_sign: Literal[1, -1] = 1
    first_beam: Literal["left", "right"] = "left"
    beam_angles_deg: tuple[float, float] = (15.0, 5.0)
    least_cnr_db: float = -22.0
    snapshot_rate: float = 14.1
    day_first: bool | None = None
    time_zone: str = "UTC"
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)  # a channel: your column's name
    units: Mapping[str, str] = field(default_factory=dict, hash=False)  # a channel: its unit
    valid_flags: tuple[int, ...] = ()
    invalid_flag_bits: int = 0
