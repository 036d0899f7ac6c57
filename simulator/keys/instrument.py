"""What every instrument of a scenario is, whether bundled or a user's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...instruments import Effects
from ...measurements import InstrumentSetup, Mount, Setup
from ...measurements.frames import Array
from .section import MountKeys, Section, key

if TYPE_CHECKING:
    from ..simulation import Simulation


@dataclass(frozen=True)
class RecordSize:
    count: float
    limit: int
    counted: str  # such as "samples"
    remedy: str  # with {section} for the instrument's table


class Instrument(Section):
    """An instrument's keys, as the fields of a pydantic model, and the record that it makes of a simulation.

    A model of one's own subclasses this where a plain class with `measure` is not enough, as for a log of the turbine.
    """

    kind: ClassVar[str | None] = None  # of its record, so that a method that it does not suit is refused early

    enabled: bool = key(True, "Whether it is there.")
    model: str = key(..., "What it is.")

    def record(self, simulation: Simulation, name: str) -> xr.Dataset:
        """The whole run's record, with dates along a dimension `time`. `name` is this instrument's."""
        raise NotImplementedError(f"{type(self).__name__} has no method record(self, simulation, name)")

    # The rest is optional. Its names start with _ so that they are free for a model's keys.

    def _mount(self) -> Mount:
        """A log that has no mount describes the floater's origin."""
        mount = getattr(self, "mount", None)
        return mount.build() if isinstance(mount, MountKeys) else Mount("platform")

    def _known_keys(self) -> dict[str, Any]:
        return self.model_dump(exclude={"enabled", "mount", "faults", "tolerances"})

    def _as_known(self, name: str, effects: Effects) -> InstrumentSetup:
        """What a retrieval may know of it."""
        keys, tolerances = self._known_keys(), self._tolerances()
        return InstrumentSetup(name, self.kind, self._mount(), keys=keys, enabled=self.enabled, tolerances=tolerances)

    def _tolerances(self) -> Any:
        return getattr(self, "tolerances", None)

    def _drawn_faults(self, generator: np.random.Generator) -> dict[str, float]:
        """Its `faults` plus a normal draw of the key of the same name under `tolerances`, if it has both tables."""
        tables = self.model_dump(include={"faults", "tolerances"})
        faults, tolerances = tables.get("faults"), tables.get("tolerances")
        if not (isinstance(faults, dict) and isinstance(tolerances, dict)):
            return {}
        draws = {key: size * generator.standard_normal() for key, size in tolerances.items() if key in faults}
        return {key: faults[key] + draw for key, draw in draws.items() if draw}

    def _repeated(self, real: xr.Dataset, simulation: Simulation, name: str) -> xr.Dataset | None:
        """A real record's own samples, measured again in the simulation; None if it can only keep its own schedule."""
        return None

    def _size(self, duration: float) -> RecordSize | None:
        """How large its record would be, for a check before anything is simulated."""
        return None

    def _cycle_time(self) -> float:
        """Seconds from one pass through its scans, or one sample, to the next; 0 if that is not known."""
        return 0.0

    def _usual_options(self) -> dict[str, list[Any]]:
        """What `design` tries when it is not told: values about the present ones, by key."""
        return {}

    def _aimed_at(self, points: Array, setup: Setup) -> dict[str, Any]:
        """The keys that would make it cover these points (n, 3) of the site from where it stands."""
        return {}

    def _beams_at_rest(self, setup: Setup) -> Array:
        """(beam, 2, 3) the two ends of each line along which it measures, in the site frame."""
        return np.empty((0, 2, 3))

    def _outline(self, simulation: Simulation, name: str, start: float, end: float) -> Iterator[Array]:
        """Lines (n, 3) in the site frame that show where it measures between two times."""
        return iter(())


def scaled(values: ArrayLike, factors: tuple[float, ...], about: float = 0.0) -> list[Any]:
    """A key's value stretched by each factor, as options for `design`."""
    return [np.round(about + factor * (np.array(values) - about), 4).tolist() for factor in factors]
