"""One run: the true flow and motion, and the records that the instruments make of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import xarray as xr

from ..flowfields import DeficitModel, Flow, RotorTrack, Wake
from ..flowfields.flow import FlowSum
from ..instruments import Placement, Plane, StereoCameras
from ..measurements import ImageSet, Motion, Setup, WindtruthError
from ..measurements.frames import Array
from ..measurements.logs import LOGS, MADE_BY
from .ambient import Ambient, ambient_wind
from .farm import Farm, obstacles
from .keys.named import SECTIONS
from .keys.tunnel import PivKeys
from .scenario import Scenario

# The keys that decide how the flow is looked at, and not the flow itself.
_OBSERVING = {
    *SECTIONS,
    "instruments",
    "effects",
    "fog",
    "rain",
    "images",
    "blockage",
    "tunnel",
    "methods",
    "power_curve",
    "profile",
    "rebuild",
    "code_folder",
    "name",
}


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns. Time is in seconds from the scenario's start."""

    scenario: Scenario
    _ambient: Ambient
    _farm: Farm
    _records: dict[str, xr.Dataset] = field(default_factory=dict)

    @cached_property
    def setup(self) -> Setup:
        return self.scenario.setup

    @property
    def flow(self) -> Flow:
        """The whole true flow."""
        return self.free_flow + self.own_effect

    @property
    def free_flow(self) -> Flow:
        """The flow without the instrumented turbine's own induction and wake."""
        return FlowSum((self._ambient.flow, *self._farm.effects[1:], *self._farm.blockage))

    @property
    def own_effect(self) -> Flow:
        """The instrumented turbine's induction and wake."""
        return self._farm.effects[0]

    @property
    def wake(self) -> Wake | None:
        """The instrumented turbine's wake, if it has one."""
        return next((part for part in self._farm.effects[0].parts if isinstance(part, Wake)), None)

    @property
    def motion(self) -> Motion:
        """The instrumented floater's true motion."""
        return self._farm.operations[0].motion

    @property
    def rotors(self) -> tuple[RotorTrack, ...]:
        """Every rotor, the instrumented one first."""
        return tuple(operation.rotor for operation in self._farm.operations)

    def mean_rotor_center(self, start: float = 0.0, end: float | None = None) -> Array:
        """Where the rotor's center lies on average between two times, by default over the whole run: x, y, z in m."""
        pose = self.motion.mean_pose(start, self.scenario.duration if end is None else end)
        return Motion.fixed(pose).follow(self.setup.rotor_center, 0.0)[0]

    def record(self, name: str) -> xr.Dataset:
        """The record of the instrument of this name. It is measured on first use."""
        if name not in self._records:
            record = self.scenario._instrument(name).record(self, name)
            self._records[name] = record if name in SECTIONS else record.assign_attrs({MADE_BY: name})
        return self._records[name]

    @property
    def records(self) -> dict[str, xr.Dataset]:
        """The records of all enabled instruments, by name."""
        return {name: self.record(name) for name, known in self.setup.instruments.items() if known.enabled}

    @property
    def logs(self) -> dict[str, xr.Dataset]:
        """The records that a retrieval may use beside its own."""
        sources = {log: self.setup._log_source(log) for log in LOGS}
        return {log: self.record(name) for log, name in sources.items() if self.setup.instruments[name].enabled}

    def placement(self, name: str) -> Placement:
        """An instrument's mount on the floater that carries it."""
        mount = self.scenario._instrument(name)._mount()
        return Placement(self.setup, mount, self._farm.operations[mount.turbine].motion)

    @property
    def light_sheet(self) -> Plane:
        return self._light_sheet("piv")

    def _light_sheet(self, name: str) -> Plane:
        return Plane(self.placement(name), self.setup._using([name]).piv_frame)

    def images(self, name: str = "piv") -> ImageSet:
        """A PIV's particle images, each rendered when it is asked for."""
        scenario, keys = self.scenario, self.scenario._instrument(name)
        if not isinstance(keys, PivKeys):
            raise WindtruthError(f"'{name}' takes no images: its model is {keys.model}.")
        cameras = StereoCameras(keys.build(scenario.effects.build()), scenario.images.imaging())
        seed = scenario.seed_for("images" if name == "piv" else f"images.{name}")
        return cameras.measure(
            self.flow, keys.real_sheet(self._light_sheet(name)), scenario.duration, start=scenario.start_time, seed=seed
        )

    @property
    def _blades(self) -> RotorTrack | None:
        """The rotor that can block a beam."""
        return self.rotors[0] if self.scenario.turbine.enabled else None

    @property
    def _obstacles(self) -> Array | None:
        return obstacles(self.scenario)

    def _observed_by(self, scenario: Scenario) -> Simulation | None:
        """The same flow under another scenario's instruments, if that scenario differs in nothing else."""
        same = all(getattr(self.scenario, name) == keys for name, keys in scenario if name not in _OBSERVING)
        return Simulation(scenario, self._ambient, self._farm) if same else None

    def _without_eddies(self) -> Simulation:
        """The mean flow alone. Wakes still spread as the TI makes them."""
        ambient = self._ambient.without_eddies()
        return Simulation(self.scenario, ambient, Farm.run(self.scenario, ambient))

    def _timing(self, name: str) -> dict[str, Any]:
        """The arguments of an instrument's `measure` that the run sets. Each instrument has its own seed."""
        scenario = self.scenario
        seed = scenario.seed_for(scenario._section(name))
        return {"duration": scenario.duration, "start": scenario.start_time, "seed": seed}


def simulate_one_wind(scenario: Scenario, deficit_model: DeficitModel | None = None) -> Simulation:
    ambient = ambient_wind(scenario)
    return Simulation(scenario, ambient, Farm.run(scenario, ambient, deficit_model))
