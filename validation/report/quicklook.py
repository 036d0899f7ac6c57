"""A first look at any record."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from matplotlib import colormaps

from ...measurements import Setup
from ...measurements.motion import DEGREES_OF_FREEDOM
from ...measurements.records import seconds
from ...retrieval.wake.published import BLIND_RANGE
from .canvas import Picture, Scene, color, legend_below, minute, panels, robust_limits
from .installation import motion

_MOST_RAYS = 3000


def _lidar(record: xr.Dataset) -> Iterator[Picture]:
    shown = record.isel(ray=slice(_MOST_RAYS))
    figure, (speed, snr, angles) = panels(3, 1, 6.0, sharex=True, height_ratios=(3, 3, 2))
    ranges = shown["range"].values
    ranges, rays = ranges[np.isfinite(ranges).sum(axis=1).argmax()], np.arange(shown.sizes["ray"])
    gates = np.isfinite(ranges)
    accepted = np.where(shown["valid"].values, shown["radial_velocity"].values, np.nan)
    for ax, values, label, colors in (
        (speed, accepted, "Radial velocity, m/s", "viridis"),
        (snr, shown["snr_db"].values, "SNR, dB", "magma"),
    ):
        limits = robust_limits(values[:, ranges > min(BLIND_RANGE, np.nanmax(ranges) / 2)])
        mesh = ax.pcolormesh(rays, ranges[gates], values[:, gates].T, shading="nearest", cmap=colors, **limits)
        figure.colorbar(mesh, ax=ax, label=label)
        ax.set_ylabel("Range, m")
    for index, name in enumerate(("azimuth", "elevation")):
        angles.plot(rays, shown[f"{name}_deg"], ".", ms=2, color=color(index), label=name)
    angles.set(
        xlabel=f"Ray, from {minute(shown['time'].values[0])} to {minute(shown['time'].values[-1])} UTC",
        ylabel="degrees",
    )
    angles.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, markerscale=4)
    yield Picture("Rays", "Velocity is positive away from the lidar. Rejected samples are blank.", figure)


def _series(record: xr.Dataset) -> Iterator[Picture]:
    names = [name for name, values in record.data_vars.items() if values.dims == ("time",)][:8]
    if not names:
        return
    figure, axes = panels(len(names), 1, 0.6 + 1.3 * len(names), sharex=True)
    stamps = record["time"].values
    for name, ax in zip(names, axes, strict=True):
        ax.plot(seconds(stamps, stamps[0]), record[name].values, lw=0.8, color=color(0))
        ax.set_ylabel(str(name))
    axes[-1].set_xlabel(f"Seconds from {minute(stamps[0])} UTC")
    yield Picture("Channels", "", figure)


def _profile(record: xr.Dataset) -> Iterator[Picture]:
    figure, (ax,) = panels(1, 1, 3.2)
    stamps = record["time"].values
    shades = colormaps["viridis"](np.linspace(0, 0.9, record.sizes["height"]))
    for height, speed, shade in zip(record["height"].values, record["speed"].values.T, shades, strict=True):
        ax.plot(seconds(stamps, stamps[0]) / 3600, speed, ".-", ms=2, lw=0.8, color=shade, label=f"{height:g} m")
    ax.set(xlabel=f"Hours from {minute(stamps[0])} UTC", ylabel="Speed, m/s")
    legend_below(figure, ax)
    yield Picture("Wind by height", "The instrument's own means.", figure)


def _box(record: xr.Dataset) -> Iterator[Picture]:
    figure, axes = panels(3, 1, 5.5, sharex=True)
    middle = record.isel(y=record.sizes["y"] // 2, x=slice(-1000, None))
    for name, ax in zip("uvw", axes, strict=True):
        figure.colorbar(
            ax.pcolormesh(middle["x"], middle["z"], middle[name].values.T, shading="nearest"),
            ax=ax,
            label=f"{name}, m/s",
        )
        ax.set_ylabel("z, m")
    axes[-1].set_xlabel("x, m")
    yield Picture("Box", "An upright cut through the middle, at time zero. The wind blows from the left.", figure)


def snapshot(record: xr.Dataset, wanted: Iterable[str], title: str) -> Picture:
    first, names = record.isel(time=0), [name for name in wanted if name in record]
    figure, axes = panels(1, len(names), 3.0, sharey=True)
    for name, ax in zip(names, axes, strict=True):
        values = first[name].where(first["valid"]).values
        mesh = ax.pcolormesh(first["x"], first["y"], values, shading="nearest", **robust_limits(values))
        figure.colorbar(
            mesh,
            ax=ax,
            label=f"{name}, {first[name].attrs.get('units') or 'as in the file'}",
            location="top",
            shrink=0.9,
        )
        ax.set(xlabel=f"x, {first['x'].attrs.get('units') or 'as in the file'}", aspect="equal")
    axes[0].set_ylabel("y")
    return Picture(title, "In the plane's own axes. Invalid vectors are blank.", figure)


def _image(record: xr.Dataset) -> Iterator[Picture]:
    figure, (ax,) = panels(1, 1, 5.5)
    frame = record["intensity"].values[0]
    figure.colorbar(ax.imshow(frame, cmap="gray", **robust_limits(frame[::4, ::4])), label="Counts")
    yield Picture("Image", "", figure)


def pictures(record: xr.Dataset, setup: Setup) -> Iterator[Picture]:
    kind = record.attrs["kind"]
    if kind == "lidar":
        yield from _lidar(record)
    elif kind == "piv":
        yield snapshot(record, "uvw", "The first snapshot")
    elif kind == "image":
        yield from _image(record)
    elif kind == "hot-wire":
        yield from _series(record["speed"].isel(time=slice(5000)).to_dataset("wire"))
    elif kind == "profile":
        yield from _profile(record)
    elif kind == "box":
        yield from _box(record)
    elif kind != "motion" or not record.keys() & set(DEGREES_OF_FREEDOM):
        yield from _series(record)
    yield from motion(Scene(setup, {kind: record}))
