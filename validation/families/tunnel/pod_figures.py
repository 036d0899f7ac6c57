"""Figures, tables and files of the pod-lse method, after Figs. 5 to 10 of Raibaudo et al. (2023)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ....measurements.frames import Array
from ....retrieval.tunnel.pod_lse import Decomposition, field_rms
from ....retrieval.tunnel.reconstruction import Reconstruction
from ...report.canvas import TRUTH, Picture, Scene, color, legend_below, panels
from ...report.installation import plain_log_ticks, power_spectrum
from .phase_figures import FEWEST_SEGMENTS, mean_and_rms, snapshot_spectrum
from .truth import downstream_power, true_fields

_MOST_MODES = 1000  # in a curve
_MOST_MARKED_MODES = 10  # with a dot each
_MOST_MAPPED_MODES = 4
_RMS_MOMENTS = 3000  # at which the reconstruction is sampled for its rms
_SPECTRUM_RATE = 1410  # Hz, that of the bundled hot wires
_SPECTRUM_DURATION = 60  # s
_SEGMENT_DURATION = 2  # s


def _by_mode(table: pd.DataFrame) -> Picture:
    figure, axes = panels(1, 4, 2.7)
    titles = {
        "energy": "Cumulative energy",
        "correlation": "Correlation with y",
        "correlation_z": "Correlation with z",
        "estimated": "Estimated by the wires",
    }
    for (quantity, title), ax in zip(titles.items(), axes, strict=True):
        most = _MOST_MODES if quantity in ("energy", "estimated") else _MOST_MARKED_MODES
        rows = table[table["quantity"] == quantity].head(most)
        shown = np.cumsum if quantity == "energy" else np.asarray
        style = "o-" if len(rows) <= _MOST_MARKED_MODES else "-"
        ax.plot(rows["where"], shown(rows["estimate"]), style, color=color(0), label="measured")
        if "truth" in rows:
            ax.plot(rows["where"], shown(rows["truth"]), color=TRUTH, lw=1, label="truth")
        ax.set(title=title, xlabel="Mode", ylim=(0, 1))
    legend_below(figure, axes[0])
    return Picture(
        "The modes' energy and meaning",
        "Correlations are with the wake's center. The estimate is judged on snapshots that it was not fitted to.",
        figure,
    )


def _modes(scene: Scene, pod: Decomposition) -> Picture:
    plane = pod.plane
    diameter = scene.setup.rotor_diameter
    y, z = plane.y / diameter, plane.z / diameter
    hub_row = np.abs(plane.z - scene.setup.hub_height).argmin()
    count = min(_MOST_MAPPED_MODES, len(pod.modes))
    figure, axes = panels(3, count, 5.6)
    for n in range(count):
        shape, profile, spectrum = axes[n::count]
        u = pod.modes[n, 0]
        limit = np.abs(u).max() or 1.0
        shape.pcolormesh(y, z, u, shading="nearest", cmap="RdBu_r", vmin=-limit, vmax=limit)
        shape.set(title=f"Mode {n + 1}: {pod.energy[n]:.1%}", aspect="equal")
        profile.plot(y, u[hub_row], color=color(0))
        profile.set_xlabel("y / D")
        frequency, density = snapshot_spectrum(plane.time, pod.coefficients[:, n])
        spectrum.semilogx(frequency * diameter / plane.hub_speed, frequency * density, color=color(0), lw=0.9)
        spectrum.set_xlabel("f·D/U")
        plain_log_ticks(spectrum)
        if n == 0:
            shape.set_ylabel("z / D")
            profile.set_ylabel("u at hub height")
            spectrum.set_ylabel("f·S / variance")
    return Picture(
        "The first modes",
        "The streamwise part of each mode, its profile at hub height, and the spectrum of its coefficient.",
        figure,
    )


def _draw_rms_profiles(ax: Any, scene: Scene, pod: Decomposition, span: tuple[float, float]) -> None:
    assert pod.estimator is not None
    z = pod.plane.z / scene.setup.rotor_diameter
    hub_column = np.abs(pod.plane.y).argmin()
    estimated = pod.estimator(np.linspace(*span, _RMS_MOMENTS))
    for component, name in enumerate("uvw"):
        modes = pod.modes[:, component, :, hub_column]
        ax.plot(field_rms(modes, pod.coefficients), z, "--", color=color(component))
        ax.plot(field_rms(modes, estimated), z, color=color(component), label=name)
        if scene.simulation:
            truth = true_fields(scene.simulation, scene.setup.instrument.name, pod)
            ax.plot(truth.rms[component, :, hub_column], z, ":", color=color(component))
    ax.set(xlabel="rms, m/s", ylabel="z / D", title="At y = 0", xlim=0)
    ax.legend()


def _series_at_hub(scene: Scene, pod: Decomposition, span: tuple[float, float]) -> dict[str, tuple[Array, Array]]:
    """Times and u, by the name of their source."""
    assert pod.estimator is not None
    plane = pod.plane
    hub_row = np.abs(plane.z - scene.setup.hub_height).argmin()
    hub_column = np.abs(plane.y).argmin()
    modes = pod.modes[:, 0, hub_row, hub_column]
    start, end = span
    time = np.arange(start, min(end, start + _SPECTRUM_DURATION), 1 / _SPECTRUM_RATE)
    wires = pod.estimator.wires
    wire = wires.shape[1] * 3 // 4  # three quarters of the way through the rake
    series = {
        "reconstructed": (time, pod.estimator(time) @ modes),
        "PIV, same modes": (plane.time, pod.coefficients @ modes),
        "a hot wire": (time, wires[np.searchsorted(pod.estimator.time, time), wire] - pod.estimator.means[wire]),
    }
    if scene.simulation:
        hub = [scene.setup.rest_position(scene.setup.piv)[0], plane.y[hub_column], plane.z[hub_row]]
        series["truth"] = (time, scene.simulation.flow.velocity(hub, time)[:, 0])
    return series


def _recovery(scene: Scene, pod: Decomposition) -> Picture:
    span = Reconstruction(pod, scene.setup).span
    figure, (profiles, spectra) = panels(1, 2, 3.5)
    _draw_rms_profiles(profiles, scene, pod, span)
    for index, (name, (time, u)) in enumerate(_series_at_hub(scene, pod, span).items()):
        frequency, density = power_spectrum(time, u, max(FEWEST_SEGMENTS, int(np.ptp(time) / _SEGMENT_DURATION)))
        shade = TRUTH if name == "truth" else color(index)
        spectra.semilogx(frequency, frequency * density, color=shade, lw=0.9, label=name)
    nyquist = 0.5 / np.median(np.diff(pod.plane.time))
    spectra.axvline(nyquist, color="0.6", ls=":")
    spectra.set(xlabel="Frequency, Hz", ylabel="f·S, m²/s²", title="u at the hub")
    plain_log_ticks(spectra)
    spectra.legend()
    caption = (
        "Left: reconstructed (solid), PIV with the same modes (dashed) and any truth (dotted). Right: "
        "the dotted line is the PIV's Nyquist frequency."
    )
    return Picture("What the hot wires recover", caption, figure)


def pictures(scene: Scene, table: pd.DataFrame) -> Iterator[Picture]:
    for pod in scene._details_of(Decomposition):
        yield from (
            mean_and_rms(pod.plane.y, pod.plane.z, pod.plane.mean, pod.plane.rms, scene),
            _by_mode(table),
            _modes(scene, pod),
        )
        if pod.estimator is not None:
            yield _recovery(scene, pod)


def _reconstructions(scene: Scene) -> list[Reconstruction]:
    return [Reconstruction(pod, scene.setup) for pod in scene._details_of(Decomposition) if pod.estimator is not None]


def tables(scene: Scene, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for reconstruction in _reconstructions(scene):
        powers = downstream_power(reconstruction, scene.simulation, scene.setup)
        rows = [
            {"field": name, "mean power, kW": power.mean() / 1e3, "rms, kW": power.std() / 1e3}
            for name, power in powers.items()
        ]
        factors = reconstruction.scaling
        yield (
            f"An NREL 5 MW turbine on the plane, at full scale: lengths × {factors.length:.0f}, "
            f"speeds × {factors.speed:.2f}.",
            pd.DataFrame(rows),
        )


def files(scene: Scene) -> Iterator[tuple[str, xr.Dataset]]:
    for reconstruction in _reconstructions(scene):
        yield "reconstruction.bts", reconstruction.box()
