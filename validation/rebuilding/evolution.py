"""How eddies change between where they were measured and the rotor, after Simley and Pao (2015).

A box is frozen. So it is made to agree with the samples at one distance, in the midst of those that matter, and is
then aged to the rotor. What changes between that distance and a sample's own counts as that sample's noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...flowfields import MannSpectrum
from ...measurements.frames import Array
from ...retrieval.inflow.samples.series import Series
from .mann_fit import along_beams

# The change is slow, so many samples share it, and as white noise it would average out. A calibration on `hywind`.
_SHARED_BY = 3.0


@dataclass(frozen=True)
class Evolution:
    model: MannSpectrum
    speed: float
    distance: float  # m upwind of the rotor, at which the frozen box stands

    def correlation(self, wavenumber: Array, separation: float | Array) -> Array:
        """√γ², with γ² = exp(−a·√((f·Δx/U)² + (b·Δx)²)), a = 8.4·σ/U + 0.05 and b = 0.25·Lu^−1.24."""
        a = 8.4 * np.sqrt(self.model.variances().sum()) / self.speed + 0.05
        b = 0.25 * self.model.integral_scale() ** -1.24
        return np.asarray(np.exp(-a / 2 * np.abs(separation) * np.hypot(wavenumber / (2 * np.pi), b)))

    def as_noise(self, series: list[Series]) -> Array:
        """A variance (series,) for each sample."""
        wavenumber = np.geomspace(0.03, 100, 40)[None] / self.model.length_scale
        spectra = along_beams(self.model, wavenumber, np.array([one.directions.mean(axis=0) for one in series]))
        passed = np.array([one.probe.passed(wavenumber[0]) for one in series])
        apart, slowed = np.array([(-one.points[:, 0].mean() - self.distance, one.slowed) for one in series]).T[
            ..., None
        ]
        # The induction follows the gusts too, in a way that the controller decides.
        changed = 2 * (1 - self.correlation(wavenumber, apart)) + slowed**2
        return np.asarray(_SHARED_BY * 2 * np.trapezoid(spectra * passed * changed, wavenumber))
