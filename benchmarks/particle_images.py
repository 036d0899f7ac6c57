"""Planar image pairs with a known displacement, and OpenPIV's result on them."""

import numpy as np

FIELDS = {
    "uniform": lambda x, y: (3.3 + 0 * x, -1.7 + 0 * y),
    "shear": lambda x, y: (2 + 0.01 * y, 0.4 + 0 * y),
    "cells": lambda x, y: (3 * np.sin(x / 90) * np.cos(y / 90) + 1, -3 * np.cos(x / 90) * np.sin(y / 90)),
}


def image_pair(field, shape=(1024, 1024), density=0.04, diameter=2.8, noise=0.0, seed=0, light=None):
    """Two 8-bit images of Gaussian particles, each moved half of the way from its middle position.

    `light(image, x, y)` spoils each before the sensor records it.
    """
    rng = np.random.default_rng(seed)
    x, y = (rng.uniform(-60, size + 60, round(density * (shape[0] + 120) * (shape[1] + 120))) for size in shape[::-1])
    reach = max(round(0.8 * diameter), 4)
    (dx, dy), peak, near, pair = field(x, y), rng.uniform(60, 160, len(x)), np.arange(-reach, reach + 1), []
    for half in (-0.5, 0.5):
        image, (row, column) = np.zeros(np.add(shape, 300)), (y + half * dy + 150, x + half * dx + 150)
        rows, columns = np.round(row).astype(int)[:, None] + near, np.round(column).astype(int)[:, None] + near
        down, across = (
            np.exp(-8 * ((pixels - at[:, None]) / diameter) ** 2) for pixels, at in ((rows, row), (columns, column))
        )
        np.add.at(image, (rows[:, :, None], columns[:, None]), peak[:, None, None] * down[:, :, None] * across[:, None])
        image = image[150:-150, 150:-150]
        if light:
            image = light(image, *np.meshgrid(*(np.arange(size) / size for size in shape[::-1])))
        pair.append(np.clip(np.rint(image + 3 * noise + noise * rng.standard_normal(shape)), 0, 255).astype(np.uint8))
    return pair


def shift(dx, dy=0.0):
    return lambda x, y: (dx + 0 * x, dy + 0 * y)


def _spot(x, y, at_x, at_y, size):
    return np.exp(-((x - at_x) ** 2 + (y - at_y) ** 2) / size**2)


# Poor light, each with x and y as shares of the image.
LIGHTS = {
    "glow": lambda image, x, y: 0.15 * image + 210 * _spot(x, y, 0.5, 0.45, 0.3),
    "small glare": lambda image, x, y: 0.3 * image + 190 * (_spot(x, y, 0.3, 0.3, 0.04) + _spot(x, y, 0.7, 0.6, 0.02)),
    "stripes": lambda image, x, y: 0.3 * image * (1 + 0.6 * np.sin(60 * y)) + 70 * (1 + np.sin(45 * y + 9 * x)),
    "fading": lambda image, x, y: (image + 40) * np.exp(-2.5 * x),
    "reflected edge": lambda image, x, y: 0.4 * image + 200 * np.exp(-(((y - 0.4 - 0.2 * x) / 0.005) ** 2)),
    "bright wall": lambda image, x, y: 0.4 * image + 150 * (x + 0.3 * y > 0.8),
    "saturated": lambda image, x, y: 0.5 * image + 900 * _spot(x, y, 0.5, 0.5, 0.12),
    "hot pixels": lambda image, x, y: 0.3 * image + 255 * (np.random.default_rng(0).random(x.shape) < 5e-4),
}


HARD_PAIRS = {name: (shift(5.3, 2.4), {"light": light, "noise": 1.5}) for name, light in LIGHTS.items()} | {
    "shear of 0.1": (lambda x, y: (0.1 * (y - 192), 0.4 + 0 * x), {"noise": 2}),
    "turn of 4.6°": (lambda x, y: (0.08 * (y - 192), -0.08 * (x - 192)), {"noise": 2}),
    "sparse": (FIELDS["cells"], {"density": 0.006, "noise": 2}),
    "large particles": (FIELDS["cells"], {"diameter": 8, "density": 0.008, "noise": 5}),
    "noisy": (FIELDS["cells"], {"noise": 25}),
}


def rms_error(field, x, y, dx, dy):
    """Of one component, away from the two outermost vectors."""
    true = field(*np.meshgrid(x, y))
    return float(
        np.sqrt(np.mean([(found - wanted)[2:-2, 2:-2] ** 2 for found, wanted in zip((dx, dy), true, strict=True)]))
    )


def openpiv(a, b, windows=(128, 64, 32), order=1, method="symmetric"):
    """x, y, dx, dy from OpenPIV's multi-pass, with its default circular correlation."""
    from openpiv import filters, validation, windef

    settings = windef.PIVSettings()
    settings.windowsizes, settings.overlap, settings.num_iterations = (
        windows,
        tuple(w // 2 for w in windows),
        len(windows),
    )
    settings.interpolation_order, settings.deformation_method, settings.sig2noise_validate = order, method, False
    settings.show_all_plots = settings.show_plot = False
    a, b = a.astype(np.float32), b.astype(np.float32)
    x, y, u, v, ratio = windef.first_pass(a, b, settings)
    u, v = (np.ma.masked_array(values, np.zeros(u.shape, dtype=bool)) for values in (u, v))
    flags = validation.typical_validation(u, v, ratio, settings)
    u, v = filters.replace_outliers(u, v, flags, method="localmean", max_iter=4, kernel_size=2)
    for number in range(1, len(windows)):
        x, y, u, v, _, _ = windef.multipass_img_deform(a, b, number, x, y, u, v, settings)
    # Its windows start at the image's corner, whatever coordinates it reports.
    x, y = (windows[-1] // 2 * (1 + np.arange(count)) - 0.5 for count in u.shape[::-1])
    return x, y, np.asarray(u), np.asarray(v)
