"""A wind rose for `design`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...measurements import ScenarioError
from ...measurements.frames import Array

_FORM = "Give DIRECTION:FREQUENCY for each sector, as in 240:0.3,270:0.7, with :SPEED after all or none."


@dataclass(frozen=True, eq=False)
class Rose:
    sectors: Array  # (sector, 2 or 3) the compass direction that the wind comes from, its frequency, and its speed

    @classmethod
    def of(cls, given: Any) -> Rose:
        """From text, from rows, or from frequencies by direction."""
        rows = given.items() if isinstance(given, Mapping) else given
        try:
            rows = [sector.split(":") for sector in rows.split(",")] if isinstance(rows, str) else list(rows)
            sectors = np.array(rows, dtype=float)
        except (TypeError, ValueError):
            sectors = np.empty(0)
        if sectors.ndim != 2 or sectors.shape[1] not in (2, 3) or not np.isfinite(sectors).all():
            raise ScenarioError(f"'{str(given)[:60]}' is not a wind rose. {_FORM}")
        if (sectors[:, 1] < 0).any() or not sectors[:, 1].any() or (sectors[:, 2:] <= 0).any():
            raise ScenarioError(f"A wind rose needs frequencies of 0 or more, not all 0, and positive speeds. {_FORM}")
        return cls(sectors)

    def sector_numbers(self, members: int) -> Array:
        """(member,) so that each sector has its frequency's share of the members, as nearly as can be."""
        limits = np.cumsum(self.sectors[:, 1]) / self.sectors[:, 1].sum()
        return np.searchsorted(limits, (np.arange(members) + 0.5) / members)

    def unvisited_share(self, members: int) -> float:
        """Of the time, in sectors that get no member."""
        return float(np.delete(self.sectors[:, 1], self.sector_numbers(members)).sum() / self.sectors[:, 1].sum())

    def winds(self, members: int) -> list[dict[str, float]]:
        """Each member's keys."""
        sectors = self.sectors[self.sector_numbers(members)]
        sectors[:, 0] %= 360
        return [
            dict(zip(("farm.heading_deg", "inflow.speed"), np.delete(row, 1).tolist(), strict=False)) for row in sectors
        ]
