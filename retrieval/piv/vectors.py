"""From particle images to a PIV record: background, dewarping, correlation, and two or three components."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...measurements import FileError, ImageOptions, Setup, WindtruthError
from ...measurements.formats.images import gray, read_frames
from ...measurements.frames import Array
from ...measurements.image_sets import ImageSet, Target
from ...measurements.snapshots import SnapshotWriter
from ...runtime.errors import warn
from ...runtime.progress import track
from .calibration import Calibration, calibrate, common_view
from .correlator import correlate
from .plates import find_markers
from .preprocessing import preprocessed
from .resampling import resampled
from .self_calibration import Alignment, aligned
from .summary import calibration_flag

# These are assumptions.
_FEWEST_FOR_BACKGROUND, _MOST_FOR_BACKGROUND = 10, 20  # snapshots
_LARGEST_RESIDUAL = 1.0  # px
_WORST_CONDITION = 30  # of the stereo equations; beyond it, the two cameras have the same view
_MOST_FOR_ALIGNMENT, _PIXELS_FOR_ALIGNMENT = 10, 10**8  # snapshots, and their pixels in all


def target_markers(target: Target, camera: int) -> Array:
    images = zip(target.images(camera), target.depths, strict=True)
    return np.concatenate([find_markers(image, target.spacing, depth, target.origin) for image, depth in images])


@dataclass(frozen=True, eq=False)
class _Sheet:
    """The grid on the light sheet that all cameras' images are dewarped to. Its rows run down from `top`."""

    left: float
    top: float
    step: float  # m a pixel
    maps: list[Array]  # each camera's columns and rows

    @classmethod
    def common(cls, cameras: Sequence[Calibration]) -> _Sheet:
        """What all the calibrations cover, as fine as the finest camera sees it."""
        ((left, bottom), (right, top)), step = common_view(cameras)
        x, y = np.arange(left, right, step), np.arange(top, bottom, -step)
        return cls(left, top, step, [camera.on_sheet(x, y) for camera in cameras])

    def hidden(self, camera: int, mask: Array) -> Array:
        """The sheet's pixels that this camera does not see, or has masked."""
        column, row = np.rint(self.maps[camera]).astype(np.int32)
        outside = (column < 0) | (row < 0) | (column >= mask.shape[1]) | (row >= mask.shape[0])
        return np.asarray(outside | mask[row.clip(0, mask.shape[0] - 1), column.clip(0, mask.shape[1] - 1)])


class _Views(NamedTuple):
    """For each vector, the matrices between a displacement and the shifts that the cameras see on the sheet."""

    to_shifts: Array  # (y, x, 2·cameras, components)
    to_displacement: Array  # its least-squares inverse


def _views(cameras: Sequence[Calibration], x: Array, y: Array) -> _Views:
    if not cameras:
        return _Views(np.eye(2), np.eye(2))
    points = np.stack(np.broadcast_arrays(x, y[:, None], 0.0), axis=-1)
    jacobians = [camera.jacobian(points) for camera in cameras]
    on_sheet = [np.linalg.solve(jacobian[..., :2], jacobian) for jacobian in jacobians]
    to_shifts = np.concatenate(on_sheet, axis=-2)[..., : len(cameras) + 1]
    return _Views(to_shifts, np.linalg.pinv(to_shifts))


def _calibrations(images: ImageSet, markers: Sequence[Array]) -> list[Calibration]:
    """One for each camera, or none for a single camera that is square to the sheet."""
    cameras = [calibrate(points) for points in markers]
    if len(cameras) != images.cameras and (cameras or images.cameras > 1):
        raise WindtruthError(f"{images.cameras} camera(s) need a calibration each, not {len(cameras)}.")
    if len(cameras) == 2:
        x, y = (np.linspace(low, high, 3) for low, high in common_view(cameras)[0].T)
        has_depth = all(camera.has_depth for camera in cameras)
        if not has_depth or np.linalg.cond(_views(cameras, x, y).to_shifts).min() > _WORST_CONDITION:
            raise WindtruthError(
                "Stereo needs two cameras with different views, each calibrated at two or more depths. "
                "For a plate with two levels, set images.plate_level_step."
            )
    return cameras


def _backgrounds(images: ImageSet, wanted: bool) -> list[Array] | None:
    """The darkest that each pixel gets, over some snapshots. Few snapshots would leave their own particles in it."""
    if not wanted or len(images.time) < _FEWEST_FOR_BACKGROUND:
        return None
    darkest: list[Array] = []
    chosen = np.unique(np.linspace(0, len(images.time) - 1, _MOST_FOR_BACKGROUND).astype(int))
    for index in track(chosen, "Finding the background"):
        try:
            frames = images.frames(int(index))
            darkest = list(map(np.minimum, darkest or frames, frames))
        except ValueError:  # it is named when its turn comes
            continue
    return darkest or None


def _readable_snapshots(images: ImageSet, skipped: list[str] | None) -> Iterator[tuple[int, list[Array]]]:
    """The number and the gray frames of each snapshot that can be read, and is of the first one's size."""
    shapes: list[tuple[int, ...]] = []
    for index in track(range(len(images.time)), "Correlating images"):
        try:
            frames = [gray(frame) for frame in images.frames(index)]
            if shapes and [frame.shape for frame in frames] != shapes:
                raise FileError(f"snapshot {index + 1}: its images differ in size from the first ones.")
        except FileError as error:
            none_is_readable = not shapes and index + 1 == len(images.time)
            if skipped is None or none_is_readable:
                raise
            skipped.append(str(error))
            continue
        shapes = [frame.shape for frame in frames]
        yield index, frames


def _mask(options: ImageOptions, sheet: _Sheet | None, camera: int, shape: tuple[int, ...]) -> Array | None:
    paths = options.masks
    mask = read_frames(paths[camera])[0] > 0 if camera < len(paths) else np.zeros(shape, dtype=bool)
    if mask.shape != shape:
        raise WindtruthError(f"{paths[camera]}: a mask must be the size of its camera's images, {shape[::-1]} pixels.")
    mask = sheet.hidden(camera, mask) if sheet else mask
    return mask if mask.any() else None


def _less_backgrounds(frames: list[Array], backgrounds: list[Array] | None) -> list[Array]:
    if backgrounds and [background.shape for background in backgrounds] == [frame.shape for frame in frames]:
        return [frame - background for frame, background in zip(frames, backgrounds, strict=True)]
    return frames


def _instants(images: ImageSet, options: ImageOptions, backgrounds: list[Array] | None) -> list[list[Array]]:
    """What the two cameras saw at the same pulse, for both pulses of a few snapshots."""
    instants: list[list[Array]] = []
    for index in np.unique(np.linspace(0, len(images.time) - 1, _MOST_FOR_ALIGNMENT).astype(int)):
        try:
            frames = _less_backgrounds([gray(frame) for frame in images.frames(int(index))], backgrounds)
        except FileError:  # it is named when its turn comes
            continue
        first, second = (
            preprocessed(a, b, _mask(options, None, camera, a.shape))
            for camera, (a, b) in enumerate((frames[:2], frames[2:]))
        )
        instants += map(list, zip(first, second, strict=True))
        if sum(image.size for instant in instants for image in instant) > _PIXELS_FOR_ALIGNMENT:
            break
    return instants


def _facts(alignment: Alignment) -> dict[str, Any]:
    """Of the calibration, as a record's attributes."""
    facts: dict[str, Any] = {}
    for number, camera in enumerate(alignment.cameras, 1):
        facts[f"calibration_residual_{number}"] = camera.rms
    if len(alignment.cameras) == 2:
        facts |= {
            "disparity_before": alignment.disparity_before,
            "disparity": alignment.disparity,
            "sheet_offset": alignment.offset,
            "sheet_tilt_deg": alignment.tilt_deg,
        }
    return facts


def _on_sheet(frames: list[Array], backgrounds: list[Array] | None, sheet: _Sheet | None) -> list[Array]:
    """Frames a and b of each camera, less their backgrounds, and dewarped."""
    frames = _less_backgrounds(frames, backgrounds)
    if sheet:
        frames = [resampled(frame, *sheet.maps[n // 2]) for n, frame in enumerate(frames)]
    return frames


def _planar_vectors(frames: list[Array], masks: list[Array | None], options: ImageOptions) -> list[xr.Dataset]:
    """What each camera sees, with the lowest row first."""
    return [
        correlate(a, b, options.windows, options.overlap, mask=mask).isel(y=slice(None, None, -1))
        for a, b, mask in zip(frames[::2], frames[1::2], masks, strict=True)
    ]


def _combined(planar: list[xr.Dataset], views: _Views, to_speed: float) -> tuple[Array, Array]:
    """The fields (names, y, x) in the order of `_field_names`, and which vectors are valid."""
    # An image's rows run down, and the plane's y up.
    shifts = np.stack([shift for seen in planar for shift in (seen["dx"].values, -seen["dy"].values)], axis=-1)
    sigmas = np.stack([seen[name].values for seen in planar for name in ("sigma_x", "sigma_y")], axis=-1)
    displacement = views.to_displacement @ shifts[..., None]
    uncertainty = np.sqrt(views.to_displacement**2 @ sigmas[..., None] ** 2)
    residual = np.linalg.norm(views.to_shifts @ displacement - shifts[..., None], axis=(-2, -1))
    fields = [
        field for columns in (displacement, uncertainty) for field in np.moveaxis(to_speed * columns[..., 0], -1, 0)
    ]
    if len(planar) == 2:
        fields.append(residual)
    valid = np.all([seen["valid"].values for seen in planar], axis=0) & (residual < _LARGEST_RESIDUAL)
    return np.array(fields), valid


def _field_names(cameras: int) -> tuple[str, ...]:
    components = "uvw"[: cameras + 1]
    names = (*components, *(f"sigma_{name}" for name in components))
    return (*names, "residual") if cameras == 2 else names


def process_images(
    images: ImageSet, setup: Setup, markers: Sequence[Array] = (), skipped: list[str] | None = None
) -> xr.Dataset:
    """A PIV record with u, v, for stereo w and `residual`, and each component's `sigma_…`.

    `markers` calibrate each camera; by default they are found on the set's own target. With neither, the
    images are taken as square to the sheet, and the record is in pixels unless `setup.images.pixel_size` is set.
    A snapshot that cannot be read has no valid vector and is named in `skipped`, if that is given.
    Two cameras are first calibrated anew on their own images; the record's attributes say how well.
    """
    if images.target and not len(markers):
        markers = [target_markers(images.target, camera) for camera in range(images.cameras)]
    options, alignment = setup.images, Alignment(_calibrations(images, markers))
    backgrounds = _backgrounds(images, options.remove_background)
    if images.cameras == 2 and (instants := _instants(images, options, backgrounds)):
        alignment = aligned([np.asarray(own, dtype=float) for own in markers], instants, move=options.self_calibration)
        del instants
    cameras = alignment.cameras
    sheet = _Sheet.common(cameras) if cameras else None
    pixel_size = sheet.step if sheet else options.pixel_size
    step, to_speed = (pixel_size, pixel_size / options.pulse_delay) if pixel_size else (1.0, 1.0)

    writer, written = None, 0
    for index, frames in _readable_snapshots(images, skipped):
        if writer is None:
            masks = [_mask(options, sheet, camera, a.shape) for camera, a in enumerate(frames[::2])]
        planar = _planar_vectors(_on_sheet(frames, backgrounds, sheet), masks, options)
        if writer is None:
            left, top = (sheet.left, sheet.top) if sheet else (0.0, step * (len(frames[0]) - 1))
            x, y = left + step * planar[0]["x"].values, top - step * planar[0]["y"].values
            writer, views = SnapshotWriter(x, y, _field_names(images.cameras)), _views(cameras, x, y)
        fields, valid = _combined(planar, views, to_speed)
        for _unreadable in range(written, index):
            writer.append(np.full_like(fields[:, None], np.nan), np.zeros_like(valid[None]))
        writer.append(fields[:, None], valid[None])
        written = index + 1

    assert writer is not None
    units = ("m", "m s-1") if pixel_size else ("pixel", "pixel")
    record = writer.record(images.time[:written], "S-PIV" if images.cameras == 2 else "PIV", *units)
    if "residual" in record:
        record["residual"].attrs["units"] = "pixel"
    record.attrs |= _facts(alignment)
    if flag := calibration_flag(record):
        warn(f"The vectors may be wrong: {flag}.")
    return record
