"""The Kaimal spectra and exponential coherence of IEC 61400-1 (edition 3, Annex B), as an endless flow."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..measurements import WindtruthError
from ..measurements.frames import Array
from .bands import TI_WINDOW, Band, BandedTurbulence, band_center

# Lengths are in units of L = 0.8·Λ₁, the standard's own link to Mann's length, so that both models share their bands.
MANN_LENGTH = 0.8  # Λ₁
_VARIANCES = np.array([1.0, 0.8, 0.5]) ** 2  # of u, v, w
_INTEGRAL_SCALES = np.array([8.1, 2.7, 0.66]) / MANN_LENGTH
_COHERENCE_SCALE = 8.1 / MANN_LENGTH
# The grid step across the wind, in decay lengths of the coherence at a band's center.
# A finer grid follows the coherence's cusp better, and a coarser one makes wider tiles.
_STEP_ACROSS = 0.35


def _decay(k1: float) -> float:
    """The coherence is exp(−decay·r) at a separation r across the wind."""
    return 12 * math.hypot(k1 / (2 * math.pi), 0.12 / _COHERENCE_SCALE)


class _KaimalTensor:
    """exp(−a·r) has the transform a/(2π·(a² + k₂² + k₃²)^(3/2)), whose integral over a rectangle is an arctangent."""

    def spectra(self, k1: float) -> Array:
        scaled = 6 * k1 / (2 * math.pi) * _INTEGRAL_SCALES
        return np.asarray(_VARIANCES * _INTEGRAL_SCALES / math.pi / (1 + scaled) ** (5 / 3))

    def cells(self, k1: float, edges2: Array, edges3: Array) -> Array:
        a, k2, k3 = _decay(k1), edges2[:, None], edges3
        from_origin = np.arctan(k2 * k3 / (a * np.sqrt(a**2 + k2**2 + k3**2))) / (2 * math.pi)
        share = np.diff(np.diff(from_origin, axis=0), axis=1)
        return np.asarray(share[..., None] * np.r_[self.spectra(k1), 0.0, 0.0, 0.0])


@lru_cache(maxsize=12)
def _band(index: int, last: bool) -> Band:
    return Band.of(_KaimalTensor(), index, last, _STEP_ACROSS / _decay(band_center(index)))


class KaimalTurbulence(BandedTurbulence):
    """Zero-mean turbulence with f·S/σ² = 4·(f·Lk/U)/(1 + 6·f·Lk/U)^(5/3), as in IEC 61400-1.

    Lk is 8.1, 2.7 and 0.66 times `scale_parameter` (Λ₁, in m) for u, v and w, and their σ are as 1 : 0.8 : 0.5.
    Across the wind the coherence is exp(−12·√((f·r/U)² + (0.12·r/8.1Λ₁)²)). The standard gives that for
    u alone; here v and w have it too. The three are independent of each other, so mass is not conserved.
    The other arguments are those of `Turbulence`.
    """

    def __init__(
        self,
        speed: float,
        ti: float,
        *,
        scale_parameter: float = 42.0,
        direction_deg: float = 0.0,
        frozen: bool = False,
        resolution: float | None = None,
        window: float = TI_WINDOW,
        seed: int = 1,
        intermittency: float = 0.0,
        box_seed: int | None = None,
    ) -> None:
        if not 0 < scale_parameter < math.inf:
            raise WindtruthError(f"Kaimal turbulence needs a finite scale_parameter > 0, not {scale_parameter}.")
        length_scale = MANN_LENGTH * scale_parameter
        super().__init__(
            _band,
            float(_VARIANCES.sum()),
            _INTEGRAL_SCALES[0] * length_scale,
            speed=speed,
            ti=ti,
            length_scale=length_scale,
            direction_deg=direction_deg,
            frozen=frozen,
            resolution=resolution,
            window=window,
            seed=seed,
            intermittency=intermittency,
            box_seed=box_seed,
        )
