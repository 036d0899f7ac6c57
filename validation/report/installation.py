"""The set-up from above and from the side, and the floater's motion."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...measurements.frames import rotate
from ...measurements.logs import MADE_BY
from ...measurements.motion import DEGREES_OF_FREEDOM
from ...measurements.records import seconds
from ...retrieval.lidar.geometry import locate
from .canvas import TRUTH, Picture, Scene, color, legend_below, minute, panels

_RAYS_SHOWN = 120
_PROFILING_DEG = 45.0
_LONGEST_SHOWN = np.timedelta64(3, "h")


def _has_rotor(scene: Scene) -> bool:
    """For files, a profiler is taken to stand alone."""
    if scene.simulation:
        return scene.simulation.scenario.turbine.enabled
    elevations = [record["elevation_deg"].values for record in scene.records.values() if "elevation_deg" in record]
    return not elevations or any(np.min(own) < _PROFILING_DEG for own in elevations)


def layout(scene: Scene) -> Iterator[Picture]:
    setup, has_rotor = scene.setup, _has_rotor(scene)
    diameter, unit = (setup.rotor_diameter, "D") if has_rotor else (1.0, "m")
    lidars = {name: record for name, record in scene.records.items() if "azimuth_deg" in record.variables}
    others = {name: setup._described(name).mount for name in scene.records if name not in lidars}
    sensors = {name: mount for name, mount in others.items() if any(mount.position)}
    if not lidars and not any(record.attrs.get(MADE_BY) for record in scene.records.values()):
        return
    figure, (above, side) = panels(2, 1, 6.0, sharex=True, height_ratios=(2, 1))
    body = np.eye(3)
    for index, (name, whole) in enumerate(lidars.items()):
        rays = slice(_RAYS_SHOWN) if whole.sizes["gate"] > 1 else slice(0, 5 * _RAYS_SHOWN)
        record = whole.isel(ray=rays, gate=slice(None, None, 1 + whole.sizes["gate"] // 60))
        geometry = locate(record, setup, setup._described(name).mount, scene._log("motion"), full=not has_rotor)
        points = (geometry.points(slice(None), record["range"].values).reshape(-1, 3) + setup.rotor_center) / diameter
        points, body = points[points[:, 2] > 0], geometry.body.mean(axis=0)
        label = f"{record.attrs.get('instrument', 'lidar')} ({name})"
        above.plot(points[:, 0], points[:, 1], ".", ms=1.5, color=color(index), label=label)
        side.plot(points[:, 0], points[:, 2], ".", ms=1.5, color=color(index))
    for index, (name, mount) in enumerate(sensors.items(), len(lidars)):
        x, y, z = setup.rest_position(mount) / diameter
        above.plot(x, y, "^", ms=7, color=color(index), label=name)
        side.plot(x, z, "^", ms=7, color=color(index))
    hub, angle = setup.rotor_center / diameter, np.linspace(0, 2 * np.pi, 40)
    rim = rotate(body, np.column_stack([0 * angle, np.cos(angle), np.sin(angle)]) / 2)
    tower = np.array([hub, hub - rotate(body, hub)])
    rotors = () if scene.simulation is None else scene.simulation.rotors
    others_at = [(other.center[0] - rotors[0].center[0]) / diameter for other in rotors[1:]]
    for offset in [0.0, *others_at] if has_rotor else ():
        above.plot(*(hub + rim + offset)[:, :2].T, color=TRUTH)
        side.plot(*(hub + rim + offset)[:, ::2].T, color=TRUTH)
        side.plot(*(tower + offset)[:, ::2].T, color="0.5")
    side.axhline(0, color=color(5) if scene.simulation and not is_fixed(scene) else "0.6", lw=2)
    above.set(ylabel=f"y / {unit}", title="From above (wind from the left)")
    side.set(xlabel=f"x / {unit}", ylabel=f"z / {unit}", title="From the side (heights stretched)")
    legend_below(figure, above)
    size = f" D = {diameter:g} m." if has_rotor else ""
    yield Picture(
        "Set-up",
        f"Dots are the first rays' gates, with the logged attitude; triangles are other sensors.{size}",
        figure,
    )


def is_fixed(scene: Scene) -> bool:
    return scene.simulation is not None and scene.simulation.scenario.floater.kind == "fixed"


def motion(scene: Scene) -> Iterator[Picture]:
    """Files do not say whether their turbine floats."""
    if is_fixed(scene):
        return
    log, title, source = scene._log("motion"), "Motion", "As the motion sensor logged it"
    if log is None:
        log = next((record for record in scene.records.values() if "tilt_deg" in record), None)
        title, source = "Tilt and roll", "As the lidar logged them"
    if log is None or log["time"].size < 2:
        return
    stamps = log["time"].values
    # Of a fast log, such as a wind tunnel's, only the start is legible.
    fast = stamps[min(20, len(stamps) - 1)] - stamps[0] < np.timedelta64(500, "ms")
    shown = stamps <= stamps[0] + (np.timedelta64(10, "s") if fast and len(stamps) > 5000 else _LONGEST_SHOWN)
    time = seconds(stamps[shown], stamps[0])
    series = {name: log[name].values[shown] for name in (*DEGREES_OF_FREEDOM, "tilt_deg") if name in log}
    series = {name: values for name, values in series.items() if np.isfinite(values).sum() > 1}
    angles = {name.removesuffix("_deg"): values for name, values in series.items() if name.endswith("_deg")}
    lengths = {name: values for name, values in series.items() if not name.endswith("_deg")}
    rows = [(unit, group) for unit, group in (("degrees", angles), ("m", lengths)) if group]
    if not rows:
        return
    figure, axes = panels(len(rows), 2, 0.5 + 2.0 * len(rows), width_ratios=(2.2, 1))
    scale, clock = (60.0, "Minutes") if time[-1] > 300 else (1.0, "Seconds")
    for (unit, group), history, spectrum in zip(rows, axes[::2], axes[1::2], strict=True):
        for index, (name, values) in enumerate(group.items()):
            history.plot(time / scale, values, lw=0.8, color=color(index), label=name)
            frequency, density = power_spectrum(time, values)
            if density.any():
                spectrum.loglog(frequency, density + 1e-9 * density.max(), lw=0.9, color=color(index))
        history.set(ylabel=unit, xlabel=f"{clock} from {minute(stamps[0])} UTC")
        history.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
        spectrum.set(xlabel="Frequency, Hz", ylabel=f"{unit}² / Hz")
        plain_log_ticks(spectrum)
    yield Picture(title, f"{source}.", figure)


def plain_log_ticks(axes: object) -> None:
    for axis in (axes.xaxis, axes.yaxis):  # type: ignore[attr-defined]
        if axis.get_scale() == "log":
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
            axis.set_ticks([], minor=True)


def power_spectrum(time: np.ndarray, values: np.ndarray, segments: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Welch's estimate, with gaps bridged and without the zero frequency."""
    known = np.isfinite(values)
    even, step = np.linspace(time[0], time[-1], max(len(time), 16), retstep=True)
    length = max(len(even) // segments, 8)
    pieces = np.lib.stride_tricks.sliding_window_view(np.interp(even, time[known], values[known]), length)[
        :: length // 2
    ]
    window = np.hanning(length)
    power = np.abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window)) ** 2
    return np.fft.rfftfreq(length, step or 1.0)[1:], (2 * step * power.mean(axis=0) / (window @ window))[1:]
