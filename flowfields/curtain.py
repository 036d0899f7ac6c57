"""Points on upright lines, which a flow can answer for much faster than for as many scattered ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..measurements.frames import Array

_NODES = np.cos(np.pi * (np.arange(4) + 0.5) / 4)[::-1]  # Chebyshev's, for a cubic from −1 to 1
_FLAT = 0.01  # of its width, the depth in x within which a smooth flow takes a curtain for a plane


class Curtain(NamedTuple):
    """At each time, upright lines through (x, y) that all have their points at the same rising heights z.

    The wind on it is float32 (times, lines, heights, 4): u, v, w, and a zero that fills a vector register.
    """

    x: Array  # (times, lines)
    y: Array
    z: Array  # (times, heights)
    time: Array

    @classmethod
    def of(cls, x: ArrayLike, y: ArrayLike, z: ArrayLike, time: Array) -> Curtain:
        """From places that broadcast to those shapes."""
        x, y, _ = np.broadcast_arrays(x, y, time[:, None])
        z, _ = np.broadcast_arrays(z, time[:, None])
        return cls(*(np.array(values, float, order="C") for values in (x, y, z, time)))

    def part(self, times: slice) -> Curtain:
        return Curtain(*(values[times] for values in self))

    def still_air(self) -> Array:
        return np.zeros((*self.x.shape, self.z.shape[1], 4), np.float32)

    def feet(self) -> tuple[Array, Array]:
        """The place (times·lines, 3) at z = 0 and the time of each line."""
        places = np.column_stack([self.x.ravel(), self.y.ravel(), np.zeros(self.x.size)])
        return places, np.repeat(self.time, self.x.shape[1])

    def points(self) -> Array:
        """(times, lines, heights, 3)."""
        return np.stack(np.broadcast_arrays(self.x[..., None], self.y[..., None], self.z[:, None]), axis=-1)

    def coarse(self) -> Coarse | None:
        """A few points that stand for it in a smooth flow, if it is a plane across x that keeps its shape."""
        y, z = self.y - self.y[:, :1], self.z - self.z[:, :1]
        is_rigid = np.allclose(y, y[0]) and np.allclose(z, z[0])
        if not (is_rigid and np.ptp(self.x) < _FLAT * np.ptp(y[0]) and np.ptp(z[0]) > 0):
            return None
        (nodes_y, across), (nodes_z, up) = _cubic(y[0]), _cubic(z[0])
        few = Curtain.of(self.x.mean(), self.y[:, :1] + nodes_y, self.z[:, :1] + nodes_z, self.time)
        return Coarse(few, across, np.kron(up, np.eye(4, 3, dtype=np.float32)))


def _cubic(places: Array) -> tuple[Array, Array]:
    """Nodes that span the places, and the weights (places, nodes) of the cubic through them."""
    middle, half = (places.max() + places.min()) / 2, np.ptp(places) / 2
    weights = np.vander((places - middle) / half, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))
    return middle + half * _NODES, weights.astype(np.float32)


class Coarse(NamedTuple):
    curtain: Curtain
    across: Array  # (lines, nodes)
    up: Array  # (heights·4, nodes·3)

    def spread(self, wind: Array) -> Array:
        """The wind (times, nodes, nodes, 3) as that on the whole curtain."""
        on_lines = wind.astype(np.float32).reshape(len(wind), len(_NODES), -1) @ self.up.T
        return np.asarray((self.across @ on_lines).reshape(len(wind), len(self.across), -1, 4))


def add_turned_on_curtain(wind: Array, cos: float, sin: float, out: Array) -> None:
    """Add a `wind` that is given along and across (cos, sin)."""
    turn = np.eye(4, dtype=np.float32)
    turn[:2, :2] = [[cos, sin], [-sin, cos]]
    out += wind @ turn
