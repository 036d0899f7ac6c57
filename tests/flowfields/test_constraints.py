import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from windtruth.flowfields import BeamSamples, ConstrainedBoxes, MannGenerator, MannSpectrum, rough_inverse
from windtruth.measurements import WindtruthError

SMALL = MannGenerator(20, 3.9, (48, 8, 8), (8.0, 6.0, 6.0), (True, True, True))
OPEN = MannGenerator(20, 3.9, (63, 6, 7), (5.0, 6.0, 7.0), (False, False, False))
NAN = np.nan


def at(generator, box, points):
    steps = np.moveaxis(np.asarray(points) / generator.spacing, -1, 0)
    return np.stack([map_coordinates(part, steps, order=1, mode="grid-wrap") for part in box], axis=-1)


def anywhere(generator, count, seed):
    return np.random.default_rng(seed).random((count, 3)) * (np.array(generator.shape) - 1) * generator.spacing


@pytest.fixture(params=["exact", "iterative"])
def solver(request, monkeypatch):
    if request.param == "iterative":
        monkeypatch.setattr(rough_inverse, "_MOST_EXACT", 0)


@given(st.sampled_from([SMALL, OPEN]), st.integers(1, 150), st.integers(0, 999), st.sampled_from([0.01, 1.0]))
def test_points_anywhere_are_met_with_any_components_free(generator, count, seed, level):
    points = anywhere(generator, count, seed)
    values = at(generator, generator.generate(seed + 1, level), points)
    values[np.random.default_rng(seed).random(values.shape) < 0.3] = NAN
    box = generator.generate(seed, level, np.hstack([points, values]))
    assert (box.dtype, box.shape) == (np.float32, (3, *generator.shape))
    assert not (np.abs(at(generator, box, points) - values) > 0.01).any()


@pytest.mark.parametrize("generator", [SMALL, OPEN])
def test_a_whole_line_with_a_mean_of_its_own_is_met(generator, solver):
    x = generator.spacing[0] * np.arange(generator.shape[0])
    values = 0.5 + np.random.default_rng(0).standard_normal((len(x), 3))
    box = generator.generate(1, 0.1, np.column_stack([x, 0 * x + 12, 0 * x + 42, values]))
    assert pytest.approx(values, abs=0.01) == box[:, :, 2, round(42 / generator.spacing[2])].T


@pytest.fixture(scope="module")
def covariance():
    """Between all the values of `SMALL`'s boxes (3, 3, x, y, z), by separation, counted over many of them.

    It is good to about 2 %. Mann's tensor is real, so the imaginary part of the count is noise alone.
    """
    spectra = np.fft.fftn([SMALL.generate(seed) for seed in range(2500)], axes=(2, 3, 4))
    mean_products = np.einsum("saxyz,sbxyz->abxyz", spectra, spectra.conj()) / len(spectra)
    return np.fft.ifftn(mean_products.real, axes=(2, 3, 4)).real / np.prod(SMALL.shape)


def dense_solution(covariance, read, values, noise):
    """The conditional mean and variance. `read(box)` gives the constrained quantities of any box."""
    shape = (3, *SMALL.shape)
    nodes = list(np.ndindex(*SMALL.shape))
    weights = np.zeros((len(values), *shape))
    for component in range(3):
        for node in (node for node in nodes if 8 <= node[0] <= 24):
            unit = np.zeros(shape)
            unit[(component, *node)] = 1
            weights[(slice(None), component, *node)] = read(unit)
    spectra = np.einsum("abxyz,nbxyz->naxyz", *(np.fft.fftn(own, axes=(2, 3, 4)) for own in (covariance, weights)))
    with_box = np.fft.ifftn(spectra, axes=(2, 3, 4)).real.reshape(len(values), -1)
    gain = np.linalg.solve(weights.reshape(len(values), -1) @ with_box.T + np.diag(noise**2), with_box)
    prior = np.repeat(np.diag(covariance[..., 0, 0, 0]), len(nodes))
    return (values @ gain).reshape(shape), (prior - np.sum(with_box * gain, axis=0)).reshape(shape)


@pytest.fixture(scope="module")
def mixed(covariance):
    """Points and the samples of a swinging beam, with their dense solution."""
    rng, offsets, weights = np.random.default_rng(1), np.array([-9.0, 0, 9]), np.array([1, 2, 1]) / 4
    points, centers = (rng.uniform([80, 10, 10], [175, 32, 32], (count, 3)) for count in (12, 60))
    directions = np.column_stack([-np.ones(60), rng.uniform(-0.6, 0.6, (60, 2))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def read(box):
        on_beams = at(SMALL, box, centers[:, None] + offsets[:, None] * directions[:, None])
        return np.r_[at(SMALL, box, points).ravel(), np.einsum("nqc,q,nc->n", on_beams, weights, directions)]

    values, noise = read(SMALL.generate(5000)), np.r_[np.zeros(36), np.full(60, 1.0)]
    rows = np.hstack([points, values[:36].reshape(-1, 3)])
    constraints = [rows, BeamSamples(centers, 2 * directions, values[36:], 1.0, offsets, 4 * weights)]
    return constraints, read, *dense_solution(covariance, read, values, noise)


def test_the_conditional_mean_and_variance_are_those_of_a_dense_solution(mixed):
    constraints, read, mean, variance = mixed
    boxes = ConstrainedBoxes(SMALL, constraints)
    assert np.std(boxes.mean() - mean) < 0.04 * np.std(mean)
    ensemble = np.array([boxes.generate(seed) for seed in range(200)])
    near = np.s_[:, 10:22, 2:6, 2:6]
    assert np.std((ensemble.mean(axis=0) - mean)[near]) < 0.1 * np.std(mean[near])
    found = ensemble.var(axis=0)
    assert found[near].mean(axis=(1, 2, 3)) == pytest.approx(variance[near].mean(axis=(1, 2, 3)), rel=0.04)
    assert np.corrcoef(found.ravel(), variance.ravel())[0, 1] > 0.95
    assert read(ensemble[0])[:36] == pytest.approx(constraints[0][:, 3:].ravel(), abs=0.01)


def test_one_point_gives_the_models_own_correlations_and_so_the_eddies_slant(covariance, solver):
    mean = ConstrainedBoxes(SMALL, [0, 0, 0, 1.0, NAN, NAN]).mean()
    assert np.abs(mean - covariance[:, 0] / covariance[0, 0, 0, 0, 0]).max() < 0.03
    assert mean[2, 0, 0, 0] < -0.15  # fast air sinks
    assert mean[0, 2, 0, 2] > mean[0, -2, 0, 2] + 0.1  # and the eddy leans downwind


def test_constraints_from_the_model_leave_its_spectra_as_they_are():
    generator = MannGenerator(30, 3.9, (128, 8, 8), (6.0, 8.0, 8.0), subgrid=True)
    points, boxes = anywhere(generator, 250, 0), []
    for seed in range(24):
        values = at(generator, generator.generate(1000 + seed), points)
        boxes.append(generator.generate(seed, 1.0, np.hstack([points, values])))
    wavenumber = 2 * np.pi * np.fft.rfftfreq(128, 6.0)
    spectra = np.mean(np.abs(np.fft.rfft(boxes, axis=2)) ** 2, axis=(0, 3, 4)) * 6.0 / (2 * np.pi * 128)
    ratio = spectra[:, 1:] / MannSpectrum(30, 3.9).spectra(wavenumber[1:])[:3]
    for band in (np.s_[1:8], np.s_[8:24], np.s_[24:60]):
        assert ratio[:, band].mean(axis=1) == pytest.approx(1, abs=0.08)


def test_repeats_count_once_and_no_constraint_changes_nothing():
    row, same_by_the_period = [16, 6, 6, 1, NAN, 2], [[0, 0, 0, 3, NAN, NAN], [384, 48, 0, 3, NAN, NAN]]
    once = SMALL.generate(constraints=[row, same_by_the_period[0]])
    assert SMALL.generate(constraints=[row, row, *same_by_the_period]) == pytest.approx(once, abs=1e-4)
    for nothing in ([], np.empty((0, 6)), [[1, 1, 1, NAN, NAN, NAN]], BeamSamples([[9, 9, 9]], [[1, 0, 0]], [NAN])):
        assert np.array_equal(SMALL.generate(3, constraints=nothing), SMALL.generate(3))


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ([[5, 6, 7, 1, 0, 0], [9, 9, 9, 0, 0, 0], [5, 6, 7, 1, 0.5, 0]], "rows 0 and 2 conflict: at one place, v is 0"),
        ([[x, 6, 7, u, NAN, NAN] for x, u in ((11, 0), (12, 1), (13, 0))], r"conflict on this grid.*row\(s\) 1"),
        ([[5, 6, 7, 1, 0, 0], [5, -12, 7, 1, 0, 0]], r"1 constraint.* outside the box, first that of row 1"),
        ([[311, 6, 7, 1, 0, 0]], r"ends at \(310, 30, 42\)"),
        ([[NAN, 6, 7, 1, 0, 0]], "finite place"),
        ([[5, 6, 7, 1]], r"shape \(n, 6\)"),
        ("rows", "array of numbers"),
        (BeamSamples([[9, 9, 9]], [[0, 1, 0]], [1], offsets=[-10, 10], weights=[1, 1]), "beam sample.* outside"),
        (BeamSamples([[9, 9, 9]], [[1, 0, 0]], [1], noise=0), "noise above zero"),
        (BeamSamples([[9, 9, 9]] * 3, [[1, 0, 0]], [1, 2]), "centers has the shape"),
    ],
)
def test_constraints_that_cannot_be_met_are_refused_by_their_rows(constraints, cause):
    with pytest.raises(WindtruthError, match=cause):
        OPEN.generate(constraints=constraints)
