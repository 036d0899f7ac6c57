"""Long-crested waves in deep water."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..measurements.frames import Array

GRAVITY = 9.80665  # m/s²
WATER_DENSITY = 1025.0  # kg/m³

_COMPONENTS = 256


def jonswap(omega: Array, significant_height: float, peak_period: float, peakedness: float = 3.3) -> Array:
    """The JONSWAP spectrum in m²·s/rad, scaled so that Hs = 4σ."""

    def shape(ratio: Array) -> Array:
        width = np.where(ratio < 1, 0.07, 0.09)
        peak = peakedness ** np.exp(-0.5 * ((ratio - 1) / width) ** 2)
        spectrum: Array = ratio**-5 * np.exp(-1.25 * ratio**-4) * peak
        return spectrum

    peak_omega, ratios = 2 * np.pi / peak_period, np.geomspace(0.3, 30, 2000)
    area = np.trapezoid(shape(ratios), ratios) * peak_omega
    spectrum: Array = significant_height**2 / 16 * shape(np.maximum(omega / peak_omega, 0.1)) / area
    return spectrum


@dataclass(frozen=True, eq=False)
class Sea:
    """The elevation at the origin is Re Σ amplitude·exp(i·omega·t). Waves travel towards `heading_deg`."""

    omega: Array  # (n,) rad/s
    amplitude: Array  # (n,) complex, m
    heading_deg: float = 0.0
    reach: float = np.inf  # m; a hull that drifts farther from the origin meets the waves of that distance

    @classmethod
    def irregular(
        cls,
        significant_height: float,
        peak_period: float,
        peakedness: float = 3.3,
        heading_deg: float = 0.0,
        seed: int = 1,
    ) -> Sea:
        """JONSWAP waves. Each frequency lies at a random place in its band, so the sea never repeats."""
        rng = np.random.default_rng(seed)
        edges = 2 * np.pi / peak_period * np.geomspace(0.6, 4.0, _COMPONENTS + 1)
        omega = rng.uniform(edges[:-1], edges[1:])
        variance = jonswap(omega, significant_height, peak_period, peakedness) * np.diff(edges)
        return cls(omega, np.sqrt(2 * variance) * np.exp(2j * np.pi * rng.random(_COMPONENTS)), heading_deg)

    @classmethod
    def from_elevation(cls, time: Array, elevation: Array, heading_deg: float = 0.0) -> Sea:
        """The sea that reproduces an evenly sampled elevation, up to 4 rad/s. It is calm before and after."""
        count = 4 * len(time)
        omega = 2 * np.pi * np.fft.rfftfreq(count, time[1] - time[0])
        amplitude = 2 * np.fft.rfft(elevation, count) / count * np.exp(-1j * omega * time[0])
        kept = (omega > 0) & (omega <= 4.0)
        return cls(omega[kept], amplitude[kept], heading_deg)

    def response(self, transfer: Array, time: Array) -> Array:
        """Re Σ transfer·amplitude·exp(iωt), shape (times, m), for `transfer` (n, m)."""
        weighted = transfer * self.amplitude[:, None]
        blocks = np.array_split(time, len(time) // 2048 + 1)
        return np.concatenate([(np.exp(1j * np.outer(block, self.omega)) @ weighted).real for block in blocks])

    def elevation(self, time: Array) -> Array:
        return self.response(np.ones((len(self.omega), 1)), time)[:, 0]
