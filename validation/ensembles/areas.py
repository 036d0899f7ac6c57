"""Where `design` may put an instrument. Places are as in its `mount.position`, in m."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.path import Path

from ...measurements import ScenarioError
from ...measurements.frames import Array
from ...runtime.errors import suggestion
from ...simulator import Scenario

_FORMS = "Give one point, two corners or a polygon's, each [x, y] or [x, y, z], as in [[0, 300], [900, 800]]."
_DECIMALS = 4  # significant, of a rotor diameter: a position is not written more finely


@dataclass(frozen=True, eq=False)
class Area:
    outline: Array  # (corner, 2); a single corner for one site
    height: float

    @classmethod
    def of(cls, corners: Any, usual_height: float, name: str) -> Area:
        try:
            points = np.atleast_2d(np.array(corners, dtype=float))
        except (TypeError, ValueError):
            points = np.empty((0, 0))
        if points.ndim != 2 or points.shape[1] not in (2, 3) or not (points.size and np.isfinite(points).all()):
            raise ScenarioError(f"The area of {name}, {str(corners)[:60]}, is not one. {_FORMS}")
        if points.shape[1] == 3 and np.ptp(points[:, 2]):
            raise ScenarioError(f"The area of {name} has corners at different heights. Give an area for each height.")
        outline = points[:, :2]
        if len(outline) == 2:
            (x0, y0), (x1, y1) = outline
            outline = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
        return cls(outline, float(points[0, 2]) if points.shape[1] == 3 else usual_height)

    def site(self, along_x: float, along_y: float) -> Array | None:
        """At these shares of its bounding box; None if that is outside it."""
        low, high = self.outline.min(axis=0), self.outline.max(axis=0)
        place = low + (high - low) * [along_x, along_y]
        is_line = (high == low).any()
        return np.r_[place, self.height] if is_line or Path(self.outline).contains_point(tuple(place)) else None


def _is_several(given: Any) -> bool:
    """Whether it is a list of areas, and not one area's list of corners."""
    try:
        return bool(np.ndim(given[0][0]))
    except (TypeError, IndexError, KeyError, ValueError):
        return False


def checked_areas(areas: Mapping[str, Any], scenario: Scenario, instruments: Sequence[str]) -> dict[str, list[Area]]:
    """`areas` gives each instrument one area or a list of them."""
    checked = {}
    for name, given in areas.items():
        if name not in instruments:
            raise ScenarioError(
                f"An area is given for '{name}', which the method does not use. {suggestion(name, instruments)}"
            )
        height = scenario._instrument(name)._mount().position[2]
        checked[name] = [Area.of(corners, height, name) for corners in (given if _is_several(given) else [given])]
    return checked


def site_in(areas: Sequence[Area], draws: Array, diameter: float) -> list[float] | None:
    """For three `draws` between 0 and 1: which area, and where in it. Each area is as likely as the others."""
    site = areas[int(draws[0] * len(areas))].site(*draws[1:])
    return None if site is None else np.round(site, _DECIMALS - 2 - int(np.log10(diameter) // 1)).tolist()
