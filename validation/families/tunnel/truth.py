"""The truth for the wind tunnel's methods. docs/truth.md defines each quantity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....flowfields.curtain import Curtain
from ....flowfields.rotor import disc_points
from ....measurements import Setup
from ....measurements.frames import Array
from ....retrieval.tunnel.phases import PHASES, amplitude
from ....retrieval.tunnel.pod_lse import Decomposition, correlations
from ....retrieval.tunnel.reconstruction import Reconstruction
from ....retrieval.tunnel.wake_plane import WakeGrid
from ....runtime.progress import track
from ....simulator import Simulation
from ....simulator.turbine import TURBINES
from ..sampling import Span, instrument_of, looked_up, once_per_run

_MOST_CYCLES = 240
_TRUE_FIELDS = 1500


def _cycle(simulation: Simulation) -> tuple[float, float]:
    """The frequency, and the phase at time zero, as the retrieval counts them."""
    floater, stated = simulation.scenario.floater, simulation.scenario.tunnel.frequency
    if stated is not None or floater.kind != "harmonic":
        return stated or np.nan, 0.0
    amplitudes = floater.amplitude.array()
    leader = np.argmax(np.abs(amplitudes) * np.repeat([1.0, np.radians(2 * simulation.setup.hub_height)], 3))
    return floater.frequency, np.radians(floater.phase.array()[leader]) + np.pi * (amplitudes[leader] < 0)


def _sheet_x(simulation: Simulation, name: str) -> float:
    return float(simulation.setup.rest_position(simulation.placement(name).mount)[0])


def _mean_u(simulation: Simulation, curtain: Curtain) -> Array:
    """(z, y) of the disc's own effect on the wind."""
    return np.asarray(simulation.own_effect._on_curtain(curtain)[..., 0].mean(axis=0, dtype=float).T)


@once_per_run
def phase_means(simulation: Simulation, name: str, span: Span) -> dict[str, Any]:
    """The phase-mean wake on the whole plane, with nothing cut off."""
    setup, duration, (frequency, first) = simulation.setup, span.end - span.start, _cycle(simulation)
    x, diameter, hub = _sheet_x(simulation, name), setup.rotor_diameter, setup.hub_height
    offsets = diameter * np.linspace(-1.0, 1.0, 21)
    grid, times = WakeGrid(offsets, offsets, diameter, setup.tunnel.threshold), span.moments(duration / 4000)
    heights = np.linspace(0.01, 2.5, 50) * hub
    profile = simulation.free_flow.mean_velocity(
        np.stack(np.broadcast_arrays(x, offsets[::5, None], heights), axis=-1), times[::4]
    )[..., 0].mean(axis=0)
    hub_speed = float(np.interp(hub, heights, profile))
    truth: dict[str, Any] = {"hub_speed": hub_speed, "frequency": frequency}
    if simulation.wake is None or np.isnan(frequency) or not duration:
        return truth
    disc = grid.disc(0.0, 0.0)
    on_disc = disc.any(axis=0)
    free, rows = np.sum(disc * np.interp(hub + offsets, heights, profile)[:, None] ** 3), []
    cycles = math.ceil(span.start * frequency) + np.arange(max(int(duration * frequency), 1))
    for phase in track(PHASES, "Finding the true phase means"):
        time = (cycles + (phase - first) / (2 * np.pi) % 1) / frequency
        center = simulation.wake.center(x, time)
        some = slice(None, None, -(-len(time) // _MOST_CYCLES))
        on_axis = Curtain.of(x, offsets[on_disc], hub + offsets[on_disc], time[some])
        following = Curtain.of(x, center[some, 1:2] + offsets, center[some, 2:] + offsets, time[some])
        fixed, moving = _mean_u(simulation, on_axis)[disc[on_disc][:, on_disc] > 0], _mean_u(simulation, following)
        y, z = center[:, 1:].mean(axis=0)
        # Cells on the wake's edge count by how far the threshold lies into them.
        excess = -moving / hub_speed - grid.threshold
        inside = np.clip(excess / (np.hypot(*np.gradient(excess)) + 1e-12) + 0.5, 0, 1)
        at_rest = np.broadcast_to(np.interp(hub + offsets, heights, profile)[:, None], disc.shape)[disc > 0]
        powers = (
            disc[disc > 0] @ (at_rest + fixed) ** 3,
            np.sum(disc * (np.interp(z + offsets, heights, profile)[:, None] + moving) ** 3),
        )
        rows.append([y, z, grid.area(inside), *np.divide(powers, free)])
    values = np.transpose(rows)
    truth |= dict(zip(("center_y", "center_z", "area", "power_fixed", "power_moving"), values, strict=True))
    return truth | dict(zip(("amplitude_y", "amplitude_z"), amplitude(values[:2]), strict=True))


@dataclass(frozen=True, eq=False)
class TrueFields:
    """The true flow on the PIV's grid half-way between snapshots, where no experiment sees it."""

    rms: Array  # (3, z, y)
    quantities: dict[str, Any]

    @classmethod
    def sample(cls, simulation: Simulation, x: float, pod: Decomposition) -> TrueFields:
        plane = pod.plane
        time = ((plane.time[1:] + plane.time[:-1]) / 2)[:: -(-len(plane.time) // _TRUE_FIELDS)]
        if pod.estimator is not None:
            time = time[(time > pod.estimator.span[0]) & (time < pod.estimator.span[1])]
        wind = simulation.flow._on_curtain(Curtain.of(x, plane.y, plane.z, time)).transpose(0, 3, 2, 1).copy()
        wind -= wind.mean(axis=0)
        coefficients = np.tensordot(wind, pod.modes, ([1, 2, 3], [1, 2, 3]))
        rms = wind.std(axis=0)
        energy = coefficients.var(axis=0) / max(np.sum(rms**2), 1e-300)
        quantities = {"energy": energy, "energy_kept": energy.sum()}
        if simulation.wake is not None:
            center = simulation.wake.center(x, time)
            quantities |= {
                name: np.abs(correlations(coefficients, center[:, [axis]]))
                for name, axis in (("correlation", 1), ("correlation_z", 2))
            }
        if pod.estimator is not None:
            estimated = pod.estimator(time)
            rebuilt = np.tensordot(estimated, pod.modes[:, 0], 1)
            quantities |= {
                "estimated": correlations(estimated, coefficients),
                "rms_recovered": rebuilt.std(axis=0).mean() / max(rms[0].mean(), 1e-300),
                "field_correlation": correlations(rebuilt.reshape(-1, 1), wind[:, 0].reshape(-1, 1))[0],
            }
        return cls(rms, quantities)


@once_per_run
def true_fields(simulation: Simulation, name: str, pod: Decomposition) -> TrueFields:
    return TrueFields.sample(simulation, _sheet_x(simulation, name), pod)


def phase_truth(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    return looked_up(rows, phase_means(simulation, instrument_of(rows), Span(start, end)), PHASES)


def pod_truth(simulation: Simulation, rows: pd.DataFrame, start: float, end: float) -> Array:
    """The truth of a mode depends on the mode, so only the method that found it can be scored."""
    pod = next((detail for detail in rows["_details"].iloc[0] if isinstance(detail, Decomposition)), None)
    if pod is None:
        return np.full(len(rows), np.nan)
    return looked_up(
        rows, true_fields(simulation, instrument_of(rows), pod).quantities, 1.0 + np.arange(len(pod.energy))
    )


def downstream_power(reconstruction: Reconstruction, simulation: Simulation | None, setup: Setup) -> dict[str, Array]:
    """The power in W of an NREL 5 MW rotor on the plane at full scale, from the wind over its disc.

    It is sampled over all the time that the hot wires cover, from the reconstructed and from the true field.
    """
    turbine, factors = TURBINES["nrel-5mw"], reconstruction.scaling
    disc = disc_points(turbine.rotor_diameter / factors.length) + np.array([0.0, 0.0, setup.hub_height])
    time, speeds = np.linspace(*reconstruction.span, 4000), {}
    parts = [reconstruction.fields(some)["u"] for some in np.array_split(time, 16)]
    rows, columns = (
        np.abs(parts[0][name].values - disc[:, axis, None]).argmin(axis=1) for name, axis in (("z", 2), ("y", 1))
    )
    speeds["reconstructed"] = np.concatenate([part.values[:, rows, columns].mean(axis=1) for part in parts])
    if simulation is not None:
        x = setup.rest_position(setup.piv)[0]
        speeds["true"] = simulation.flow.velocity((disc + np.array([x, 0, 0]))[:, None], time)[..., 0].mean(axis=0)
    return {name: turbine.power(speed * factors.speed) for name, speed in speeds.items()}
