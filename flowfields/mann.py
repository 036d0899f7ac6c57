"""Boxes of Mann turbulence."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from ..measurements import WindtruthError
from ..measurements.frames import Array
from .box_covariance import BoxCovariance
from .conditioning import Conditioning
from .constraints import Constraints, Grid, observations
from .mann_synthesis import MannTensor, Synthesis, noise_key
from .mann_tensor import MannSpectrum

LARGEST_BOX = 2**30  # grid points, after doubling the aperiodic axes


@dataclass(frozen=True)
class MannGenerator:
    """Random boxes of Mann (1998) turbulence on one grid. Axis 0 runs downwind and axis 2 upwards.

    An axis that is not periodic is generated at twice its length and cut. A box that is periodic in x
    has zero mean along every line in x. A box holds the scales that its grid resolves; with `subgrid`
    the energy of finer scales in y and z is added, so that spectra along x keep their full level.
    """

    length_scale: float = 33.6
    gamma: float = 3.9
    shape: tuple[int, int, int] = (8192, 32, 32)
    spacing: tuple[float, float, float] = (1.0, 3.0, 3.0)
    periodic: tuple[bool, bool, bool] = (True, False, False)
    subgrid: bool = False

    def __post_init__(self) -> None:
        MannSpectrum(self.length_scale, self.gamma)
        for name in ("shape", "spacing", "periodic"):
            if np.shape(getattr(self, name)) != (3,):
                raise WindtruthError(f"{name} needs three values, for x, y and z: {getattr(self, name)}.")
        if not all(isinstance(n, Integral) and n >= 1 for n in self.shape) or self.shape[0] < 3:
            raise WindtruthError(f"shape needs positive whole numbers, and 3 or more along x: {self.shape}.")
        if not all(0 < step < math.inf for step in self.spacing):
            raise WindtruthError(f"spacing must be positive and finite: {self.spacing}.")
        if math.prod(self._whole_shape) > LARGEST_BOX:
            raise WindtruthError(
                f"shape {self.shape} is over the limit of {LARGEST_BOX:,} points, with each aperiodic axis "
                "counted twice. Make shape smaller, or more axes periodic."
            )

    @property
    def _whole_shape(self) -> tuple[int, int, int]:
        nx, ny, nz = (int(n) * (1 if wraps else 2) for n, wraps in zip(self.shape, self.periodic, strict=True))
        return nx, ny, nz

    @cached_property
    def _synthesis(self) -> Synthesis:
        dx, dy, dz = (step / self.length_scale for step in self.spacing)
        return Synthesis.prepare(MannTensor(self.gamma), self._whole_shape, (dx, dy, dz), subgrid=self.subgrid)

    def _gain(self, alpha_epsilon: float) -> Array:
        """Of each k₁ plane's amplitudes."""
        MannSpectrum(self.length_scale, self.gamma, alpha_epsilon)
        gain = np.full(len(self._synthesis.k1), math.sqrt(alpha_epsilon) * self.length_scale ** (1 / 3))
        if self.periodic[0]:
            gain[0] = 0.0
        return gain

    def generate(self, seed: int = 1, alpha_epsilon: float = 1.0, constraints: Constraints | None = None) -> Array:
        """u, v and w as float32 (3, nx, ny, nz). `alpha_epsilon` is αε^(2/3) in m^(4/3)/s².

        `constraints` are as for `ConstrainedBoxes`, which is faster for several seeds.
        """
        if not isinstance(seed, Integral) or seed < 0:
            raise WindtruthError(f"seed must be a whole number, zero or more: {seed!r}.")
        if constraints is not None:
            return ConstrainedBoxes(self, constraints, alpha_epsilon).generate(seed)
        nx, ny, nz = map(int, self.shape)
        return self._synthesis.draw(noise_key(int(seed)), self._gain(alpha_epsilon), (nx, ny, nz))


class ConstrainedBoxes:
    """A generator's boxes, given what is known of the wind in them.

    `constraints` are rows (n, 6) of x, y, z in m from the first grid point and u, v, w in m/s, with NaN for a component
    that is free; or `BeamSamples`; or a list of both. Like the boxes, they hold no mean wind. Between grid points a box
    is interpolated linearly. A constraint that repeats another counts once; any that conflict, or lie outside the box,
    are refused by their rows.
    """

    def __init__(self, generator: MannGenerator, constraints: Constraints, alpha_epsilon: float = 1.0) -> None:
        self._generator, self._alpha_epsilon = generator, alpha_epsilon
        nx, ny, nz = map(int, generator.shape)
        grid, gain = Grid((nx, ny, nz), generator.spacing, generator.periodic), generator._gain(alpha_epsilon)
        known, self._conditioning = observations(constraints, grid), None
        if len(known) and not alpha_epsilon:
            raise WindtruthError("With alpha_epsilon = 0 there is no turbulence that could meet the constraints.")
        if len(known):
            covariance = BoxCovariance.of(generator._synthesis, gain)
            self._conditioning = Conditioning(covariance, known, grid)

    def generate(self, seed: int = 1) -> Array:
        """The generator's box of this seed, made to agree with the constraints."""
        box = self._generator.generate(seed, self._alpha_epsilon)
        return self._conditioning.impose(box, np.random.default_rng(seed)) if self._conditioning else box

    def mean(self) -> Array:
        """The mean of all such boxes."""
        box = np.zeros((3, *self._generator.shape), np.float32)
        return self._conditioning.impose(box, None) if self._conditioning else box
