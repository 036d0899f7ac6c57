import numpy as np
import pytest
import tifffile
from check_piv import WINDOW, both_levels, hard_pair, median_difference
from hypothesis import given
from hypothesis import strategies as st
from particle_images import FIELDS, HARD_PAIRS, image_pair, openpiv, rms_error, shift
from PIL import Image

from windtruth.measurements import WindtruthError, read
from windtruth.retrieval import correlate
from windtruth.retrieval.piv.calibration import calibrate
from windtruth.retrieval.piv.vector_checks import median_test


def error_of(field, found):
    return rms_error(field, *(found[name].values for name in ("x", "y", "dx", "dy")))


@pytest.mark.parametrize("name", FIELDS)
def test_clean_images_give_the_displacement_that_they_were_drawn_with(name):
    assert error_of(FIELDS[name], correlate(*image_pair(FIELDS[name], (384, 384)))) < 0.025


@pytest.mark.peer("openpiv")
def test_the_error_is_no_larger_than_that_of_openpivs_fastest_set_up():
    pair = image_pair(FIELDS["cells"], (384, 384), noise=5)
    assert error_of(FIELDS["cells"], correlate(*pair)) < rms_error(FIELDS["cells"], *openpiv(*pair))


@pytest.mark.peer("openpiv")
@pytest.mark.parametrize("name", HARD_PAIRS)
def test_poor_light_and_strong_shear_cost_few_vectors_and_less_accuracy_than_openpivs(name):
    found = hard_pair(name)
    hides_particles = name in ("reflected edge", "bright wall", "saturated")
    assert found["valid"] > (0.93 if hides_particles else 0.99)
    assert found["worst"] < (1.0 if hides_particles else 0.4)
    assert found["rms"] < min(found["OpenPIV"], 0.1)


@pytest.mark.parametrize(("dx", "dy"), [(55.3, 0), (-61.5, 0), (44, -47)])
def test_a_shift_of_nearly_half_the_first_window_is_found(dx, dy):
    found = correlate(*image_pair(shift(dx, dy), (384, 384), noise=2))
    assert found["valid"].mean() > 0.93
    assert np.hypot(found["dx"] - dx, found["dy"] - dy).where(found["valid"]).max() < 0.4


@given(
    st.floats(0.55, 1.0),
    st.sampled_from([((128, 64, 32), 0.5), ((32,), 0.5), ((64, 32, 16), 0.5), ((64, 32), 0.75)]),
    st.sampled_from([0.005, 0.04]),
)
def test_at_a_shift_beyond_reach_no_wrong_vector_is_valid(share, passes, density):
    windows, overlap = passes
    dx = share * windows[0]
    found = correlate(*image_pair(shift(dx), (256, 288), density, noise=2, seed=int(dx)), windows, overlap)
    assert not (found["valid"] & (np.hypot(found["dx"] - dx, found["dy"]) > 0.5)).any()


def test_the_median_test_keeps_the_edges_of_a_sheared_field_but_no_outlier_there():
    y, x = np.mgrid[:8, :9]
    field = np.array([[0.8 * y + 0.1 * x, -0.7 * x]])
    assert median_test(field, np.ones((1, 8, 9), dtype=bool), 0.1).all()
    field[0, 0, 0, 4] -= 1.5
    field[0, 1, 7, 8] -= 3
    assert np.argwhere(~median_test(field, np.ones((1, 8, 9), dtype=bool), 0.1)[0]).tolist() == [[0, 4], [7, 8]]


def test_twelve_bits_of_color_and_glow_need_no_work_from_the_user(windtruth, tmp_path):
    field, options = HARD_PAIRS["glow"]
    for name, image in zip("ab", image_pair(field, (128, 160), **options), strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", np.dstack([image] * 3).astype(np.uint16), photometric="rgb")
    found = {row["quantity"]: row["estimate"] for row in windtruth("retrieve", "piv", "a.tif", "b.tif", "--json").rows}
    assert [found["u"], found["v"], found["valid"]] == pytest.approx([5.3, -2.4, 1], abs=0.03)


@given(st.floats(-7, 7), st.floats(-7, 7), st.sampled_from([(64, 32), (45, 27), (48,)]))
def test_any_shift_is_found_with_any_window_and_reverses_with_the_images(dx, dy, windows):
    a, b = image_pair(lambda x, y: (dx + 0 * x, dy + 0 * y), (128, 160))
    for pair, sign in (((a, b), 1), ((b, a), -1)):
        found = correlate(*pair, windows=windows)
        assert [found["dx"].median(), found["dy"].median()] == pytest.approx([sign * dx, sign * dy], abs=0.12)


@pytest.mark.parametrize(
    "saved",
    [
        lambda image: image.astype(np.uint16) * 257,
        lambda image: image / 255.0,
        lambda image: np.dstack([image] * 3),
        lambda image: image[:40],
    ],
)
def test_depth_color_and_a_narrow_image_change_nothing(saved):
    found = correlate(*map(saved, image_pair(FIELDS["uniform"], (256, 256))))
    assert [found["dx"].median(), found["dy"].median()] == pytest.approx([3.3, -1.7], abs=0.05)


def test_blank_and_masked_windows_are_not_valid_and_unequal_images_are_refused():
    a, b = image_pair(FIELDS["uniform"], (256, 256))
    assert not correlate(0 * a, 0 * b)["valid"].any()
    masked = correlate(a, b, mask=np.tile(np.arange(256) < 128, (256, 1)))
    assert not masked["valid"].sel(x=slice(0, 110)).any()
    assert masked["valid"].sel(x=slice(150, 230)).all()
    with pytest.raises(WindtruthError, match="one size"):
        correlate(a, b[1:])


def test_the_stated_uncertainty_follows_the_error_that_noise_causes():
    for noise in (12, 25):
        found = correlate(*image_pair(FIELDS["uniform"], (384, 384), noise=noise))
        assert np.isfinite(found["sigma_x"].values[found["valid"].values]).all()
        assert float(found["sigma_x"].median()) == pytest.approx(error_of(FIELDS["uniform"], found), rel=0.4)


@pytest.mark.reference
@pytest.mark.peer("openpiv")
@pytest.mark.parametrize("name", ["exp1_001", "A001"])
def test_real_pairs_agree_with_openpiv(name):
    assert median_difference(name) < 0.1


def test_a_calibration_recovers_a_pinhole_cameras_derivatives():
    def seen(points):
        x, y, z = points.T
        depth = 1.0 + 0.6 * x + 0.8 * z
        return np.column_stack([1000 + 5000 * (0.8 * x - 0.6 * z) / depth, 800 - 5000 * y / depth])

    grid = np.stack(np.meshgrid(*[np.linspace(-0.08, 0.08, 9)] * 2, [-0.002, 0, 0.002]), axis=-1).reshape(-1, 3)
    at, step = np.array([0.03, -0.02, 0.0]), 1e-6 * np.eye(3)
    wanted = (seen(at + step) - seen(at - step)).T / 2e-6
    np.testing.assert_allclose(calibrate(np.hstack([seen(grid), grid])).jacobian(at), wanted, atol=5)


@pytest.mark.reference
def test_a_third_partys_stereo_set_gives_its_stated_velocity(windtruth, data):
    points = data / "piv_images" / "stereo_calibration_station2"
    images = sorted((data / "piv_images" / "stereo_synthetic_station2").glob("*.tif"))
    options = ["--calibration", points / "cal_L.cpt", "--calibration", points / "cal_R.cpt"]
    rows = windtruth("retrieve", "piv", *images, *options, "--set", "piv.pulse_delay=25e-6", "--json").rows
    found = {row["quantity"]: row["estimate"] for row in rows}
    assert [found[name] for name in "uvw"] == pytest.approx([4.9, 4.9, 29.0], abs=2)


def test_the_vector_level_model_has_the_errors_of_rendered_images():
    images, *models = both_levels(WINDOW)
    np.testing.assert_allclose(models[1], images, rtol=0.3)


def test_written_images_give_the_runs_own_vectors(windtruth, tmp_path):
    settings = [word for key, value in WINDOW.items() for word in ("--set", f"{key}={value}")]
    settings += ["--set", "duration=0.05", "--set", "methods=piv"]
    windtruth("run", "tunnel-fixed", *settings, "--set", "images.enabled=true", "--out", "run")
    markers = ["--calibration", "run/calibration/left.csv", "--calibration", "run/calibration/right.csv"]
    windtruth("retrieve", "piv", "run/images", *markers, "--out", "again")
    first, again = read(tmp_path / "run" / "piv.nc"), read(next((tmp_path / "again").glob("*.nc")))
    assert abs(first["w"].values - again["w"].values)[first["valid"].values].mean() < 0.005


def test_a_pair_of_unequal_files_is_named(windtruth, tmp_path):
    for name, image in zip("ab", image_pair(FIELDS["uniform"], (64, 64)), strict=True):
        Image.fromarray(image[: 60 if name == "b" else 64]).save(tmp_path / f"1{name}.png")
    assert "differs in size" in windtruth("retrieve", "piv", "1a.png", "1b.png", status=2).stderr
