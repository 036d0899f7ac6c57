"""PIV from images: real pairs beside OpenPIV, and the error of rendered stereo images against the truth."""

import numpy as np
import pandas as pd
from evidence import DATA, save, show
from particle_images import HARD_PAIRS, image_pair, openpiv, rms_error
from PIL import Image

from windtruth.retrieval import correlate
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare
from windtruth.validation.report.canvas import color, legend_below, panels

REAL_PAIRS = {"exp1_001": ("exp1_001_a.bmp", "exp1_001_b.bmp"), "A001": ("A001_1.tif", "A001_2.tif")}
# A fifth of the tunnel's field of view each way, in the wake, at the same magnification.
WINDOW = {"piv.x_range": [0.0, 0.096], "piv.y_range": [0.12, 0.1744], "piv.sensor": [512, 432], "duration": 0.25}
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
