import check_turbulence as check
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from windtruth.flowfields import MannGenerator, MannSpectrum, Turbulence
from windtruth.flowfields.mann_synthesis import add_white_noise, noise_key
from windtruth.measurements import WindtruthError


def lean(u):
    """How much better u correlates with the air above and downwind than with that above and upwind."""
    return np.mean(u[:, :, :-4] * (np.roll(u, -6, 0) - np.roll(u, 6, 0))[:, :, 4:]) / u.var()


def test_without_shear_the_spectra_are_von_karmans():
    k, length = np.geomspace(1e-3, 3, 12), 20.0
    uu, vv, ww, uw = MannSpectrum(length, 0.0).spectra(k)
    np.testing.assert_allclose(uu, 9 / 55 / (length**-2 + k**2) ** (5 / 6), rtol=2e-3)
    np.testing.assert_allclose(
        [vv, ww], [3 / 110 * (3 * length**-2 + 8 * k**2) / (length**-2 + k**2) ** (11 / 6)] * 2, rtol=2e-3
    )
    assert np.abs(uw / uu).max() < 1e-6
    assert MannSpectrum(length, 0.0).integral_scale() == pytest.approx(0.7468 * length, rel=1e-2)


@pytest.mark.peer("hipersim")
def test_theory_agrees_with_hipersim():
    from hipersim import MannSpectralTensor

    k = np.geomspace(0.003, 0.3, 30)
    np.testing.assert_allclose(MannSpectrum().spectra(k), check.hipersim_spectra(k), rtol=0.02)
    tensor = MannSpectralTensor(1, 33.6, 3.9, (64, 4, 4), (1, 1, 1))
    theirs = tensor.coherence_integrated(dy=20, dz=0, k1=k[::6])[1]
    np.testing.assert_allclose(MannSpectrum().coherence(k[::6], dy=20).real, theirs, atol=0.03)


@pytest.mark.peer("hipersim")
def test_box_spectra_agree_with_hipersims_integrals():
    k1, ours = check.box_spectra(MannGenerator(shape=(4096, 32, 32), spacing=(2.0, 3.0, 3.0)), range(12))
    error = np.abs(check.band_ratios(k1, ours, check.hipersim_spectra(k1)) - 1)
    assert error[:2].max() < 0.2
    assert error[2:].max() < 0.1


def test_eddies_lean_downwind_with_height():
    assert lean(MannGenerator(shape=(2048, 16, 16), spacing=(3, 4, 4)).generate(1)[0]) > 0.05
    grid = np.stack(np.meshgrid(np.arange(2048) * 3.0, [0, 200, 400], 50 + np.arange(16) * 4.0, indexing="ij"), axis=-1)
    assert lean(Turbulence(9, 0.1).velocity(grid, 0)[..., 0]) > 0.05


@pytest.mark.parametrize("axis", range(3))
def test_only_periodic_axes_join_their_ends(axis):
    for wraps in (True, False):
        periodic = tuple(wraps or n != axis for n in range(3))
        u = np.moveaxis(MannGenerator(8.0, 0.0, (64, 64, 64), (2, 2, 2), periodic).generate(3)[0], axis, 0)
        assert (np.std(u[0] - u[-1]) < 1.3 * np.std(u[1] - u[0])) == wraps


@given(
    st.tuples(st.integers(3, 40), st.integers(1, 9), st.integers(1, 9)),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_shape_works_and_scales_with_alpha_epsilon(shape, periodic):
    generator = MannGenerator(shape=shape, periodic=periodic)
    box = generator.generate(5)
    assert (box.shape, box.dtype) == ((3, *shape), np.float32)
    assert np.isfinite(box).all()
    np.testing.assert_allclose(generator.generate(5, alpha_epsilon=4.0), 2 * box, atol=1e-4)


def test_a_box_depends_on_its_seed_and_not_on_the_threads(monkeypatch):
    generator, boxes = MannGenerator(shape=(256, 15, 17)), []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        boxes.append(generator.generate(2))
    np.testing.assert_array_equal(*boxes)
    assert abs(np.corrcoef(np.diff(boxes[0][0]).ravel(), np.diff(generator.generate(3)[0]).ravel())[0, 1]) < 0.05


def test_fourier_amplitudes_are_gaussian_with_even_phases():
    generator = MannGenerator(1.0, 0.0, (64, 32, 32), (9, 9, 9), (True, True, True))
    waves = np.array([np.fft.rfftn(generator.generate(seed)[1], axes=(1, 2, 0))[1:20] for seed in range(60)])
    power = np.abs(waves) ** 2
    assert stats.kstest(np.angle(waves).ravel()[::50], stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.001
    assert np.mean((power / power.mean(axis=0)) ** 2) == pytest.approx(2 * 60 / 61, rel=0.01)


def test_subgrid_energy_restores_the_spectrum_on_a_coarse_grid():
    k1, ours = check.box_spectra(MannGenerator(shape=(2048, 16, 16), spacing=(1, 20, 20), subgrid=True), range(3))
    assert ours[:3, -40:].mean(axis=1) == pytest.approx(MannSpectrum().spectra(k1[-40:])[:3].mean(axis=1), rel=0.05)


@pytest.mark.parametrize(
    "bad", [{"length_scale": -1}, {"gamma": np.nan}, {"shape": (8, 8)}, {"spacing": (1, 0, 1)}, {"shape": (10**6,) * 3}]
)
def test_impossible_boxes_are_refused_by_name(bad):
    with pytest.raises(WindtruthError, match=next(iter(bad))):
        MannGenerator(**bad)


@pytest.mark.parametrize(("speed", "length_scale", "frozen"), [(9, 33.6, False), (15, 140.0, False), (6, 30.0, True)])
def test_a_probe_anywhere_sees_the_ti_that_was_asked_for(speed, length_scale, frozen):
    flow = Turbulence(speed, 0.08, length_scale=length_scale, frozen=frozen)
    assert check.probe_ti(flow, periods=200) == pytest.approx(0.08, rel=0.03)


@pytest.mark.parametrize("separation", [50, 400])
def test_coherence_along_the_wind_is_simley_and_paos(separation):
    flow = Turbulence(9, 0.08)
    frequency, measured = check.coherence(flow, separation, duration=20_000)
    a = 8.4 * np.sqrt(flow.spectrum.variances().sum()) / 9 + 0.05
    b = 0.25 * flow.spectrum.integral_scale() ** -1.24
    np.testing.assert_allclose(measured, np.exp(-a * separation * np.hypot(frequency / 9, b)), atol=0.1)


def test_frozen_turbulence_is_carried_unchanged():
    flow, time = Turbulence(9, 0.1, frozen=True), np.arange(100.0)
    np.testing.assert_allclose(flow.velocity([450, 3, 90], time + 50), flow.velocity([0, 3, 90], time), atol=1e-3)


@pytest.mark.parametrize("frozen", [True, False])
def test_turbulence_never_repeats_and_has_no_seams(frozen):
    flow = Turbulence(10, 0.1, frozen=frozen)
    u = flow.velocity([0, 0, 100], np.arange(100_000.0))[:, 0]
    correlation = np.fft.irfft(np.abs(np.fft.rfft(u, 2 * len(u))) ** 2)[: len(u)] / (u @ u)
    assert np.abs(correlation[1000:]).max() < 0.08
    # Across many tiles, every place has the same variance, and no step stands out.
    line = np.linspace([0, -1500, 20], [0, 1500, 900], 150)
    assert np.abs(flow.velocity(line[:, None], np.arange(0, 60_000, 60.0))[..., 0].std(axis=1) - 1.03).max() < 0.15
    steps = np.diff(flow.velocity(np.linspace([-9000, -900, 20], [9000, 900, 900], 200_000), 0.0)[:, 0])
    assert np.abs(steps).max() < 7 * steps.std()


def test_white_noise_is_gaussian_and_the_same_in_any_pieces():
    whole, pieces, key = np.zeros((40, 1001), np.float32), np.zeros((40, 1001), np.float32), noise_key(3)
    add_white_noise(whole, 0, key, 0.5)
    add_white_noise(pieces[:15], 0, key, 0.5)
    add_white_noise(pieces[15:], 15, key, 0.5)
    assert np.array_equal(whole, pieces)
    assert stats.kstest(whole.ravel(), "norm", (0, 0.5)).pvalue > 0.01
    neighbors = (whole[:, 1:], whole[:, :-1]), (whole[1:], whole[:-1]), (whole[:, :500], whole[:, 501:])
    assert max(abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) for a, b in neighbors) < 0.025
