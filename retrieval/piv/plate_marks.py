"""The marks on a photograph of a calibration plate: their centers, sizes and shapes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...measurements.frames import Array

# These are assumptions.
_WIDEST_MARK = 1 / 6  # of the image's shorter side
_FAINTEST = 0.1  # of the brightest mark
_FIRST_CUT = 0.35  # of the brightest light nearby, above which a pixel may belong to a mark
_RIM = (0.3, 0.7)  # of a mark's own brightness, between which a pixel counts in part
_SMALLEST = 0.2  # of the usual mark's area; less is a speck
_FEWEST_PIXELS = 4


@dataclass(frozen=True, eq=False)
class Marks:
    centers: Array  # (n, 2) column and row
    areas: Array  # in pixels
    spreads: Array  # (n, 2, 2) second moments

    def __len__(self) -> int:
        return len(self.areas)

    def only(self, chosen: Array) -> Marks:
        return Marks(self.centers[chosen], self.areas[chosen], self.spreads[chosen])

    @property
    def angularity(self) -> Array:
        """1 for the usual, round mark from any angle, 1.10 for a square and 1.46 for a triangle.

        It is the first affine moment invariant of Flusser and Suk (1993).
        """
        invariant = np.linalg.det(self.spreads) / self.areas**2
        return np.asarray(invariant / np.median(invariant))

    @property
    def elongation(self) -> Array:
        least, most = np.linalg.eigvalsh(self.spreads).T
        return np.asarray(np.sqrt(most / least))


def _measured(light: Array, own: Array) -> tuple[Array, float, Array]:
    """The center, area and spread of the mark on some pixels. Its top is cut flat, so that speckle has no weight."""
    brightness, (low, high) = np.percentile(light[own], 80), _RIM
    parts, _ = ndimage.label(light > low * brightness)
    mark = parts == parts.flat[np.argmax(light * own)]
    weights = np.clip((light[mark] / brightness - low) / (high - low), 0, 1)
    places = np.argwhere(mark)[:, ::-1]
    spread = np.cov(places.T, aweights=weights, bias=True) + np.eye(2) / 12  # a pixel has a size of its own
    return np.average(places, axis=0, weights=weights), float(weights.sum()), spread


def bright_marks(image: Array) -> Marks:
    """Those that lie whole in the image, however unevenly it is lit."""
    smooth = ndimage.uniform_filter(np.nan_to_num(image, nan=float(np.nanmin(image))), 3)
    size = max(round(_WIDEST_MARK * min(image.shape)), 3)
    light = smooth - ndimage.uniform_filter(ndimage.grey_opening(smooth, size), size)
    light -= np.median(light[::4, ::4])
    nearby = ndimage.maximum_filter(light, size)
    labels, _ = ndimage.label(light > np.maximum(_FIRST_CUT * nearby, _FAINTEST * light.max()))
    counts = np.bincount(labels.ravel())[1:]
    by_size = np.sort(counts)
    usual = by_size[np.searchsorted(np.cumsum(np.sqrt(by_size)), np.sqrt(by_size).sum() / 2)] if len(counts) else 0

    centers, areas, spreads = [], [], []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        starts, stops = np.array([(side.start, side.stop) for side in box]).T
        if (
            counts[label - 1] < max(_SMALLEST * usual, _FEWEST_PIXELS)
            or starts.min() < 1
            or (stops >= image.shape).any()
        ):
            continue
        starts = np.maximum(starts - 2, 0)
        around = tuple(map(slice, starts, stops + 2))
        center, area, spread = _measured(light[around], labels[around] == label)
        centers.append(center + starts[::-1])
        areas.append(area)
        spreads.append(spread)
    return Marks(np.reshape(centers, (-1, 2)), np.array(areas), np.reshape(spreads, (-1, 2, 2)))
