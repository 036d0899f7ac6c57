"""PIV from images: real pairs beside OpenPIV, and the error of rendered stereo images against the truth."""

import h5py
import numpy as np
import pandas as pd
from evidence import DATA, save, show
from particle_images import HARD_PAIRS, image_pair, openpiv, rms_error
from PIL import Image
from scipy.interpolate import RegularGridInterpolator

from windtruth.measurements import ImageOptions, ImageSet, Setup
from windtruth.retrieval import correlate, plate_markers, process_images, retrieve
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare
from windtruth.validation.report.canvas import color, legend_below, panels

REAL_PAIRS = {"exp1_001": ("exp1_001_a.bmp", "exp1_001_b.bmp"), "A001": ("A001_1.tif", "A001_2.tif")}
# A fifth of the tunnel's field of view each way, in the wake, at the same magnification.
WINDOW = {"piv.x_range": [0.0, 0.096], "piv.y_range": [0.12, 0.1744], "piv.sensor": [512, 432], "duration": 0.25}
OFF_THE_SHEET = {"images.target_offset": 0.002, "images.target_tilt_deg": 1}
CHALLENGE_E = DATA / "piv_images" / "challenge_E"
PLATE_E = ImageOptions(plate_spacing=0.015, plate_level_step=0.003, plate_positions=(-0.003, 0.0, 0.003))
CHARTS = {
    "piv.pulse_delay": ("pulse delay (µs)", 1e6, [50e-6, 100e-6, 200e-6, 350e-6, 500e-6, 650e-6]),
    "images.density": ("particles a pixel", 1, [0.005, 0.01, 0.02, 0.04, 0.08]),
    "piv.camera_angle_deg": ("camera angle (°)", 1, [15, 25, 35, 45, 55]),
}


def median_difference(name):
    """From OpenPIV's vectors, in pixels."""
    a, b = (np.asarray(Image.open(DATA / "piv_images" / file)) for file in REAL_PAIRS[name])
    ours, (_, _, dx, dy) = correlate(a, b), openpiv(a, b, order=3)
    return float(np.nanmedian(np.hypot(ours["dx"] - dx, ours["dy"] - dy)))


def hard_pair(name, shape=(384, 384)):
    """The share of valid vectors, their largest error, and the rms error of all beside that of OpenPIV's fastest."""
    field, options = HARD_PAIRS[name]
    pair = image_pair(field, shape, **options)
    found = correlate(*pair)
    true_x, true_y = field(*np.meshgrid(found["x"], found["y"]))
    errors = np.hypot(found["dx"] - true_x, found["dy"] - true_y)
    return {
        "valid": float(found["valid"].mean()),
        "worst": float(errors.where(found["valid"]).max()),
        "rms": rms_error(field, *(found[part].values for part in ("x", "y", "dx", "dy"))),
        "OpenPIV": rms_error(field, *openpiv(*pair, method="second image")),
    }


def challenge_images(camera, pattern):
    return [np.asarray(Image.open(path)) for path in sorted((CHALLENGE_E / f"Camera_0{camera}").glob(pattern))]


def fluidimage_difference(camera):
    """The median and the rms length of the difference from FluidImage's vectors, in pixels."""
    ours = correlate(*challenge_images(camera, "im*.tif"))
    with h5py.File(CHALLENGE_E / f"Camera_0{camera}.piv" / "piv_00001-00002.h5") as file:
        x, y, dx, dy = (file["piv1"][name][:] for name in ("xs", "ys", "deltaxs", "deltays"))
    field = np.stack([ours[name].where(ours["valid"]) for name in ("dx", "dy")], axis=-1)
    there = RegularGridInterpolator((ours["y"].values, ours["x"].values), field, bounds_error=False)((y, x))
    apart = np.hypot(there[:, 0] - dx, there[:, 1] - dy)
    return np.nanmedian(apart), np.sqrt(np.nanmean(apart**2))


def challenge_e():
    """The `piv` method's table, from the plate's photographs and both cameras' pairs."""
    markers = plate_markers([challenge_images(camera, "E_*.tif") for camera in (1, 3)], PLATE_E)
    frames = [frame for camera in (1, 3) for frame in challenge_images(camera, "im*.tif")]
    images = ImageSet(np.zeros(1, "datetime64[s]"), 2, lambda _: frames)
    return retrieve("piv", process_images(images, Setup(), markers))


def vector_errors(changes):
    """The rms error of u, v and w in m/s, against the true wind at each vector's place."""
    table = compare(simulate(load_scenario("tunnel-fixed", changes)), ["piv"]).set_index("quantity")
    return table.loc[["noise_u", "noise_v", "noise_w"], "truth"].to_numpy()


def both_levels(changes):
    """From images, and from the vector-level model without its junk vectors, at its own spacing and at theirs."""
    clean = {"piv.spurious_share": 0}
    return [vector_errors(changes | own) for own in ({"images.enabled": True}, clean, clean | {"piv.spacing": 0.0026})]


if __name__ == "__main__":
    show(pd.DataFrame([(name, median_difference(name)) for name in REAL_PAIRS], columns=["pair", "px"]))
    show(pd.DataFrame([{"pair": name} | hard_pair(name) for name in HARD_PAIRS]))
    show(challenge_e()[["quantity", "where", "estimate", "unit"]])
    show(pd.DataFrame([(n, *fluidimage_difference(n)) for n in (1, 3)], columns=["camera", "median", "rms"]))
    targets = {
        "aligned": {},
        "off": OFF_THE_SHEET | {"images.self_calibration": False},
        "self-calibrated": OFF_THE_SHEET,
    }
    rendered = {"images.enabled": True, "duration": 0.2}
    show(
        pd.DataFrame(
            [(name, *vector_errors(rendered | own)) for name, own in targets.items()], columns=["target", *"uvw"]
        )
    )
    show(
        pd.DataFrame(both_levels({"duration": 0.2}), columns=list("uvw")).assign(
            level=["images", "vectors", "vectors, 2.6 mm"]
        )
    )
    figure, axes = panels(1, 3, 3.0, sharey=True)
    for own, (key, (label, scale, values)) in zip(axes, CHARTS.items(), strict=True):
        errors = np.array([vector_errors(WINDOW | {"images.enabled": True, key: value}) for value in values])
        for n, name in enumerate(("u, across", "v, up", "w, through the sheet")):
            own.plot(np.multiply(values, scale), errors[:, n], "o-", color=color(n), label=name)
        own.set(xlabel=label)
    axes[0].set(ylabel="rms error (m/s)", ylim=(0, None))
    legend_below(figure, axes[0])
    save(figure, "piv-errors")
