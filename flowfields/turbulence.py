"""Mann turbulence as an endless flow. `bands.py` says how it is made."""

from __future__ import annotations

from functools import lru_cache, partial

from .bands import TI_WINDOW, Band, BandedTurbulence, step_along
from .mann_synthesis import MannTensor
from .mann_tensor import MannSpectrum

_COARSEST_ACROSS = 0.4  # L; eddies are no wider than a few L, however long they are


@lru_cache(maxsize=24)
def _band(gamma: float, index: int, last: bool) -> Band:
    across = min((2 if last else 4) * step_along(index), _COARSEST_ACROSS)
    return Band.of(MannTensor(gamma), index, last, across)


class Turbulence(BandedTurbulence):
    """Zero-mean Mann turbulence, carried along at `speed` towards `direction_deg`.

    `ti` is the expected standard deviation of the streamwise component within `window` seconds at a
    fixed point, over `speed`. Scales below `resolution` (a wavelength in m; by default L/16) are left
    out. Unless `frozen`, eddies lose coherence along the wind as Simley and Pao (2015) found:
    γ² = exp(−a·√((f·Δx/U)² + (b·Δx)²)), a = 8.4·σ/U + 0.05, b = 0.25·Lu^−1.24.
    `intermittency` gathers the small eddies in patches: 0 is Gaussian, and 1 is like real sonic records.
    Flows of one `box_seed` share their periodic boxes, and so are made at once. Each `seed` reads them at other places.
    """

    def __init__(
        self,
        speed: float,
        ti: float,
        *,
        length_scale: float = 33.6,
        gamma: float = 3.9,
        direction_deg: float = 0.0,
        frozen: bool = False,
        resolution: float | None = None,
        window: float = TI_WINDOW,
        seed: int = 1,
        intermittency: float = 0.0,
        box_seed: int | None = None,
    ) -> None:
        integral_scale = MannSpectrum(length_scale, gamma).integral_scale()
        super().__init__(
            partial(_band, gamma),
            float(MannSpectrum(1.0, gamma).variances().sum()),
            integral_scale,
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
        self.spectrum = MannSpectrum(length_scale, gamma, self._level**2 / length_scale ** (2 / 3))
