"""From the paths on a command line to files and logs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from ..measurements import Setup, read
from ..measurements.piv_files import files_in
from ..retrieval.inputs import Inputs, on_instrument
from ..retrieval.merging import merged
from ..retrieval.registry import Method, find_method
from ..simulator import Scenario, load_scenario
from ..simulator.loading import fixed_in_meters
from ..validation.families.registry import Scored
from ..validation.notes import scenario_notes
from .terminal import Command


def expand(paths: Sequence[Path]) -> list[Path]:
    """The files named, and those in the folders named."""
    return list(dict.fromkeys(file for path in paths for file in (files_in(path) if path.is_dir() else [path])))


def read_log(paths: Sequence[Path], kind: str, setup: Setup) -> xr.Dataset:
    """One log from any number of files."""
    return merged([read(path, setup.files, kind=kind) for path in expand(paths)])


def assumption(scenario: Scenario, method: Method) -> str:
    """Which rotor and mount stand in for the user's own."""
    instrument = method.setup_for(scenario.setup).instrument
    if instrument.kind == "piv":
        return (
            f"No scenario was given, so {scenario.name} was assumed: "
            f"a disc of {scenario.turbine.rotor_diameter:g} m at a height of "
            f"{scenario.turbine.hub_height:g} m, a plane at x = {instrument.mount.position[0]:g} m, "
            f"plane axes {', '.join(scenario.piv.axes)}, "
            f"{scenario.files.snapshot_rate:g} snapshots a second and, "
            f"for images, a pulse delay of {scenario.piv.pulse_delay * 1e6:g} µs. "
            "Give your own with --scenario or --set."
        )
    turbine, mount = scenario.turbine, instrument.mount
    position = ", ".join(f"{value:g}" for value in mount.position)
    rotor = f"rotor diameter {turbine.rotor_diameter:g} m, hub height {turbine.hub_height:g} m, and "
    return (
        f"No scenario was given, so {scenario.name} was assumed: "
        f"{rotor if turbine.enabled else ''}a mount on the {mount.on} at ({position}) m from the "
        f"{'rotor center' if mount.on == 'nacelle' else 'origin'}, with yaw {mount.yaw_deg:g}° and pitch "
        f"{mount.pitch_deg:g}°. Give your own with --scenario or --set."
    )


def _by_instrument(paths: Sequence[Path], scenario: Scenario) -> dict[str | None, list[Path]]:
    """NAME=PATH says whose a file is, unless a file has that very name. The others come under None."""
    given: dict[str | None, list[Path]] = {}
    for path in paths:
        name, equals, rest = str(path).partition("=")
        if equals and name in scenario._all_instruments and not path.exists():
            given.setdefault(name, []).append(Path(rest).expanduser())
        else:
            given.setdefault(None, []).append(path)
    return given


def field_inputs(
    this: Command,
    name: str,
    instrument: str | None,
    paths: Sequence[Path],
    source: str | None,
    log_paths: Mapping[str, list[Path]],
) -> tuple[Scenario, Inputs]:
    """What `retrieve` or `replay` is asked: a method on its instruments, their files, and the logs."""
    # An assumed scenario says nothing of the user's rig, so its plane does not move with their rotor.
    scenario = this.scenario(source or fixed_in_meters(load_scenario(find_method(name).scenario)), simulated=False)
    method = on_instrument(find_method(name, scenario.code_folder), instrument)
    logs = {log: given for log, given in log_paths.items() if given}
    for log in logs.keys() - {"motion", *method.logs}:
        this.warnings.append(f"The method {method.name} takes no {log} log, so --{log} was not used.")
        del logs[log]
    inputs = Inputs.sort_out(method, _by_instrument(paths, scenario), scenario.setup, logs)
    if source is None:
        this.remarks.append(assumption(scenario, inputs.method))
    this.remarks += scenario_notes(scenario, [Scored.find(inputs.method)], simulated=False)
    return scenario, inputs
