"""Mann's three parameters from the spectra of a period's series, by Whittle's likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize

from ...flowfields import MannSpectrum
from ...measurements import RebuildOptions
from ...measurements.frames import Array
from ...retrieval.inflow.samples.series import Series

_GAMMAS = np.array([0.0, 1.5, 3.0, 4.5, 6.0])
_LOG_WAVENUMBERS = np.arange(-6.0, 9.0, 0.4)  # of k₁L
_ALIASES = np.arange(-2, 3)  # multiples of the sampling rate that fold onto a frequency
# These are assumptions. Ten minutes along a few beams say little of Γ, so the fit leans on the usual values.
_USUAL_GAMMA, _GAMMA_SPREAD = 3.4, 0.6  # Mann's fits range from 2.6 to 3.9
_USUAL_LENGTH, _LENGTH_SPREAD = 0.4, 0.7  # in hub heights, and in its logarithm
_INDEPENDENT_SERIES = 6  # neighboring gates see the same eddies
_BANDS = 10
_FIRST_HARMONIC = 3  # those below it went with the slow wind
_SHORTEST_WAVE = 12.0  # m; a sonic's many shorter ones would outweigh those that a rotor feels
_FEWEST_SAMPLES, _LEAST_FILLED = 30, 0.6
_LEAST_NOISE = 0.01  # m/s


@cache
def _log_spectra(gamma: float) -> Array:
    return np.log(np.abs(MannSpectrum(1.0, gamma).spectra(np.exp(_LOG_WAVENUMBERS))) + 1e-30)


def along_beams(model: MannSpectrum, wavenumber: Array, directions: Array) -> Array:
    """The two-sided spectra (series, ...) of the wind along `directions` (series, 3), from tables."""
    above = int(np.clip(np.searchsorted(_GAMMAS, model.gamma), 1, len(_GAMMAS) - 1))
    share = (model.gamma - _GAMMAS[above - 1]) / (_GAMMAS[above] - _GAMMAS[above - 1])
    table = (1 - share) * _log_spectra(_GAMMAS[above - 1]) + share * _log_spectra(_GAMMAS[above])
    place = np.log(np.abs(wavenumber) * model.length_scale)
    x, y, z = directions.T.reshape(3, -1, *[1] * (wavenumber.ndim - 1))
    uu, vv, ww, minus_uw = (np.exp(np.interp(place, _LOG_WAVENUMBERS, row)) for row in table)
    level = model.alpha_epsilon * model.length_scale ** (5 / 3)
    return np.asarray(level * (x * x * uu + y * y * vv + z * z * ww - 2 * x * z * minus_uw))


@dataclass(frozen=True, eq=False)
class _Spectrum:
    """Of one series, as the variance of a sample that white noise of the same level would have."""

    power: Array  # (bands,)
    counts: Array  # of harmonics in each
    wavenumber: Array  # (bands, aliases)
    gain: Array  # the same shape: from the wind's spectrum there to the power
    direction: Array

    @classmethod
    def of(cls, series: Series, speed: float) -> _Spectrum | None:
        if len(series.time) < _FEWEST_SAMPLES or not (step := float(np.median(np.diff(series.time)))):
            return None
        time = np.arange(series.time[0], series.time[-1] + step / 2, step)
        if len(series.time) < _LEAST_FILLED * len(time) or len(time) < _FEWEST_SAMPLES:
            return None
        taper = np.sqrt(np.hanning(len(time)))
        power = np.abs(np.fft.rfft(taper * np.interp(time, series.time, series.values))) ** 2 / np.sum(taper**2)
        last = min(len(power), max(round(len(time) * step * speed / _SHORTEST_WAVE), _FEWEST_SAMPLES))
        widening = np.geomspace(_FIRST_HARMONIC, last - _BANDS, _BANDS + 1).round().astype(int)
        edges = widening + np.arange(_BANDS + 1)
        counts, middles = np.diff(edges), np.sqrt(edges[:-1] * (edges[1:] - 1)) / len(time)
        wavenumber = 2 * np.pi * (middles[:, None] + _ALIASES) / (step * speed)
        direction = series.directions.mean(axis=0)
        gain = 2 * np.pi / (step * speed) * series.probe.passed(wavenumber * direction[0])
        return cls(np.add.reduceat(power[: edges[-1]], edges[:-1]) / counts, counts, wavenumber, gain, direction)


@dataclass(frozen=True, eq=False)
class MannFit:
    model: MannSpectrum
    noise: Array  # (series,) m/s


def fit_mann(series: Sequence[Series], speed: float, hub_height: float, options: RebuildOptions) -> MannFit | None:
    """None if no series is long and whole enough. A length scale or Γ in `options` is kept."""
    each = [_Spectrum.of(one, speed) for one in series]
    if not (spectra := [spectrum for spectrum in each if spectrum]):
        return None
    power, counts, wavenumber, gain, directions = map(
        np.array, zip(*(vars(one).values() for one in spectra), strict=True)
    )
    weights, usual_length = counts * min(1, _INDEPENDENT_SERIES / len(spectra)), _USUAL_LENGTH * hub_height

    def turbulence(model: MannSpectrum) -> Array:
        return np.asarray(np.sum(gain * along_beams(model, wavenumber, directions), axis=-1))

    def model_of(guess: Array) -> MannSpectrum:
        log_length, gamma, log_level, _ = map(float, guess)
        length = options.length_scale or usual_length * np.exp(log_length)
        return MannSpectrum(float(length), gamma if options.gamma is None else options.gamma, float(np.exp(log_level)))

    def cost(guess: Array) -> float:
        log_length, gamma, _, log_noise = guess
        expected = turbulence(model_of(guess)) + np.exp(2 * log_noise)
        unusual = (log_length / _LENGTH_SPREAD) ** 2 + ((gamma - _USUAL_GAMMA) / _GAMMA_SPREAD) ** 2
        return float(np.sum(weights * (np.log(expected) + power / expected)) + unusual / 2)

    log_level = np.log(np.median(power / turbulence(model_of(np.array([0, _USUAL_GAMMA, 0, 0])))) + 1e-12)
    log_noise = np.log(max(np.sqrt(np.median(power[:, -1])) / 2, _LEAST_NOISE))
    bounds = [(-2.5, 1.6), (1.0, 5.5), (log_level - 5, log_level + 5), (np.log(_LEAST_NOISE), 2.0)]
    best = minimize(cost, [0.0, _USUAL_GAMMA, log_level, log_noise], method="L-BFGS-B", bounds=bounds).x
    # Far gates are noisier, by what their quickest bands hold beyond the turbulence.
    model, usual_noise = model_of(best), np.exp(2 * best[-1])
    excess = iter(np.average((power - turbulence(model))[:, -2:], axis=1, weights=counts[:, -2:]))
    variances = np.array([max(next(excess), usual_noise) if spectrum else np.nan for spectrum in each])
    return MannFit(model, np.sqrt(np.where(np.isnan(variances), np.nanmax(variances), variances)))
