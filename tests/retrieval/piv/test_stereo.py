"""Plates and particles are drawn here through a pinhole of the test's own, so no sign can cancel."""

import numpy as np
import pytest
import tifffile
from check_piv import (
    CHALLENGE_E,
    OFF_THE_SHEET,
    PLATE_E,
    WINDOW,
    challenge_e,
    challenge_images,
    fluidimage_difference,
    vector_errors,
)
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from windtruth.measurements import DataWarning, ImageOptions, ImageSet, Setup, WindtruthError
from windtruth.measurements.formats.markers import read_markers
from windtruth.retrieval import calibrate, plate_markers, process_images, retrieve

SHAPE, SPACING, STEP = (400, 480), 0.012, 0.0015
VIEWS = [(-35, 0, 3), (28, 12, -4)]  # each camera's turn about y, x and its own axis, in degrees
MOVE = np.array([0.6e-3, -0.3e-3, 0.25e-3])  # m between the pulses, in the plate's axes


def seen(points, view):
    own = Rotation.from_euler("YXZ", view, degrees=True).inv().apply(points - [0.012, 0.006, 0])
    return np.array(SHAPE[::-1]) / 2 + 1900 * own[:, :2] * [1, -1] / (0.5 - own[:, 2:])


def outline(corners, radius):
    turn = np.pi / 2 + 2 * np.pi * (np.arange(corners) + 0.5 * (corners == 4)) / corners
    return radius * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])


def photograph(view, layout, second_level=-STEP, z=0.0):
    """Unevenly lit, with a speck on it."""
    grid = [(i, j) for i in range(-8, 9) for j in range(-7, 8)]
    marks = [((i, j), second_level * (layout == "alternating") * ((i + j) % 2), 32, 0.13) for i, j in grid]
    if layout == "staggered":
        marks += [((i + 0.5, j + 0.5), second_level, 32, 0.13) for i, j in grid]
        marks += [((0.5, 0), 0, 3, 0.17), ((0, 0.5), 0, 4, 0.16)]
    elif layout != "unmarked":
        marks += [((0, 0), 0, 32, 0.21)]
    canvas = Image.new("L", (4 * SHAPE[1], 4 * SHAPE[0]))
    for place, level, corners, radius in marks:
        points = SPACING * (np.r_[place, 0] + outline(corners, radius)) + [0, 0, z + level]
        ImageDraw.Draw(canvas).polygon(list(map(tuple, 4 * seen(points, view) + 2)), fill=255)
    image = gaussian_filter(np.asarray(canvas.reduce(4), dtype=float), 0.7)
    image[33:35, 101:103] = 255
    return (30 + image) * np.linspace(0.4, 1, SHAPE[1]) + np.random.default_rng(0).normal(0, 2, SHAPE)


def particles(offset=0.0, slope=0.0):
    """Both cameras' pairs, of a sheet 1 mm thick at z = offset + slope·x."""
    rng, frames = np.random.default_rng(1), []
    points = rng.uniform([-0.09, -0.07, -5e-4], [0.11, 0.08, 5e-4], (14_000, 3))
    points[:, 2] += offset + slope * points[:, 0]
    for view in VIEWS:
        for half in (-0.5, 0.5):
            at, image, near = seen(points + half * MOVE, view), np.zeros(SHAPE), np.arange(-2, 3)
            at = at[((at > 3) & (at < np.array(SHAPE[::-1]) - 4)).all(axis=1)]
            columns, rows = (np.rint(values).astype(int)[:, None] + near for values in at.T)
            across, down = np.exp(-((columns - at[:, :1]) ** 2)), np.exp(-((rows - at[:, 1:]) ** 2))
            np.add.at(image, (rows[:, :, None], columns[:, None]), 900 * down[:, :, None] * across[:, None])
            frames.append(image)
    return frames


def processed(frames, markers, **options):
    images = ImageSet(np.zeros(1, "datetime64[s]"), 2, lambda _: frames)
    table = retrieve("piv", process_images(images, Setup(images=ImageOptions(1e-3, **options)), markers))
    return table.set_index("quantity")


@pytest.fixture(scope="module")
def true_markers():
    points = np.stack(np.meshgrid(*[np.linspace(-0.03, 0.045, 7)] * 2, [-STEP, 0]), axis=-1).reshape(-1, 3)
    return [np.hstack([seen(points, view), points]) for view in VIEWS]


@pytest.mark.parametrize(
    ("layout", "second_level", "positions", "sign"),
    [
        ("staggered", -STEP, (0.0,), 1),
        ("staggered", STEP, (-0.002, 0.002), -1),
        ("alternating", STEP, (0.0,), 1),
        ("alternating", -STEP, (0.001,), -1),
        ("flat", 0.0, (-0.002, 0.002), 1),
    ],
)
def test_every_dot_gets_its_place_on_any_plate_with_bright_or_dark_dots(layout, second_level, positions, sign):
    photographs = [[sign * photograph(view, layout, second_level, z) for z in positions] for view in VIEWS]
    options = ImageOptions(plate_spacing=SPACING, plate_level_step=abs(second_level), plate_positions=positions)
    for markers, view in zip(plate_markers(photographs, options), VIEWS, strict=True):
        assert len(markers) > 70 * len(positions)
        assert np.abs(markers[:, :2] - seen(markers[:, 2:], view)).max() < 0.5


def test_what_is_missing_for_a_plate_is_asked_for():
    plain = [[photograph(view, "unmarked", z=z) for z in (0, 0.002)] for view in VIEWS]
    given = {"plate_spacing": SPACING, "plate_positions": (0, 0.002)}
    for options, cause in [({}, "plate_spacing"), ({"plate_spacing": SPACING}, "plate_positions"), (given, "origins")]:
        with pytest.raises(WindtruthError, match=cause):
            plate_markers(plain, ImageOptions(**options))
    with pytest.raises(WindtruthError, match="Camera 1: No grid"):
        plate_markers([particles()[:1]], ImageOptions(plate_spacing=SPACING))
    given["plate_origins"] = [seen(np.zeros((1, 3)), view)[0] + 5 for view in VIEWS]
    markers = plate_markers(plain, ImageOptions(**given))[1]
    assert np.abs(markers[:, :2] - seen(markers[:, 2:], VIEWS[1])).max() < 0.5
    with pytest.warns(DataWarning, match="point away from the cameras"):
        plate_markers(plain, ImageOptions(**given | {"plate_positions": (0, -0.002)}))


def test_one_command_goes_from_photographs_to_three_components_on_the_sheet(windtruth, tmp_path):
    slope, frames = np.tan(np.radians(1.5)), particles(0.002, np.tan(np.radians(1.5)))
    for number, view in enumerate(VIEWS):
        (folder := tmp_path / f"cam{number + 1}").mkdir()
        tifffile.imwrite(folder / "plate.tif", photograph(view, "staggered").astype(np.float32))
        for name, frame in zip(["1a", "1b", "2a", "2b"], 2 * frames[2 * number : 2 * number + 2], strict=True):
            tifffile.imwrite(folder / f"im{name}.tif", frame.astype(np.uint16))
    settings = [f"images.plate_spacing={SPACING}", f"images.plate_level_step={STEP}", "piv.pulse_delay=1e-3"]
    options = ["--calibration", "cam1", "--calibration", "cam2/pl*", *(f"--set={one}" for one in settings)]
    rows = windtruth("retrieve", "piv", *tmp_path.glob("cam*/im*"), *options, "--out", "out", "--json").rows
    found = {row["quantity"]: row["estimate"] for row in rows}
    on_sheet = 1e3 * Rotation.from_euler("y", np.arctan(slope)).apply(MOVE)
    assert [found[name] for name in "uvw"] == pytest.approx(on_sheet, abs=0.003)
    assert found["sheet_tilt_deg"] == pytest.approx(1.5, abs=0.05)
    assert found["sheet_offset"] == pytest.approx(0.002 + slope * 0.012, abs=2e-4)
    assert found["disparity"] < 0.3 < 8 < found["disparity_before"]
    assert not any(row["flag"] for row in rows)
    assert "The calibration plate" in (tmp_path / "out/report.html").read_text()


def test_the_disparity_is_that_of_the_closed_form_and_is_flagged_if_it_is_left(true_markers):
    with pytest.warns(DataWarning, match="the plate lay off it"):
        table = processed(particles(0.002), true_markers, self_calibration=False)
    cameras = Rotation.from_euler("YXZ", VIEWS, degrees=True).apply([0, 0, 1])
    tangents = cameras[:, :2] / cameras[:, 2:]
    pixels = 0.002 * np.linalg.norm(tangents[0] - tangents[1]) * 1900 / 0.5
    assert table.loc["disparity", "estimate"] == pytest.approx(pixels, rel=0.06)
    assert table["flag"].str.contains("apart").all()


@pytest.mark.parametrize("slip", ["swapped", "from the bottom"])
def test_swapped_cameras_and_rows_from_the_bottom_are_found_out(true_markers, slip):
    turned = [own * [1, -1, 1, 1, 1] + [0, SHAPE[0] - 1, 0, 0, 0] for own in true_markers]
    with pytest.warns(DataWarning, match=slip):
        table = processed(particles(), true_markers[::-1] if slip == "swapped" else turned)
    assert table.loc[list("uvw"), "estimate"].values == pytest.approx(1e3 * MOVE, abs=0.003)


def test_cameras_that_saw_other_particles_are_flagged(true_markers):
    frames = particles()
    with pytest.warns(DataWarning, match="do not match"):
        table = processed(frames[:2] + [np.roll(frame, 200, axis=0) for frame in frames[2:]], true_markers)
    assert "do not match" in table.loc["w", "flag"]


def test_self_calibration_brings_the_error_back_to_that_of_an_aligned_target():
    rendered, without = WINDOW | {"images.enabled": True, "duration": 0.05}, {"images.self_calibration": False}
    aligned = vector_errors(rendered | without)
    with pytest.warns(DataWarning, match="apart"):
        assert (vector_errors(rendered | OFF_THE_SHEET | without) > 1.15 * aligned).all()
    assert (vector_errors(rendered | OFF_THE_SHEET) < 1.1 * aligned).all()


@pytest.mark.reference
def test_a_real_plates_dots_lie_where_others_marked_them():
    options = ImageOptions(plate_spacing=PLATE_E.plate_spacing, plate_level_step=PLATE_E.plate_level_step)
    one_photograph = plate_markers([challenge_images(camera, "E_*4.tif") for camera in (1, 3)], options)
    for camera, markers in zip((1, 3), one_photograph, strict=True):
        theirs = np.concatenate([read_markers(path) for path in CHALLENGE_E.glob(f"Camera_0{camera}/*.xml")])
        assert np.abs(calibrate(markers)(theirs[:, 2:]) + 1 - theirs[:, :2]).mean() < 0.5  # they count from 1


@pytest.mark.reference
def test_tsis_own_markers_are_found_on_its_plate(data):
    folder = data / "piv_images" / "stereo_calibration_station2"
    options = ImageOptions(plate_spacing=0.01, plate_level_step=0.001, plate_positions=(-0.001,))
    found = plate_markers([[tifffile.imread(folder / f"cal_{side}.tif")] for side in "LR"], options)
    for side, markers in zip("LR", found, strict=True):
        theirs = read_markers(folder / f"cal_{side}.cpt")
        from_the_top = theirs[:, :2] * [1, -1] + [0, 1023]
        assert np.abs(calibrate(markers)(theirs[:, 2:]) - from_the_top).mean() < 0.35


@pytest.mark.reference
def test_a_real_stereo_pair_is_calibrated_on_its_sheet_and_agrees_with_fluidimage():
    table = challenge_e()
    found = table.groupby("quantity")["estimate"].max()
    assert found["calibration_residual"] < 0.3
    assert found["disparity"] < 0.6 < 4 < found["disparity_before"]
    assert found["residual"] < 0.2 < 0.97 < found["valid"]
    assert not table["flag"].any()
    assert max(fluidimage_difference(camera)[0] for camera in (1, 3)) < 0.15
