"""The methods that are like `blockage` or `dual-doppler`."""

from ..registry import family
from . import dual_doppler_figures, figures
from .truth import true_values

family(
    "blockage",
    title="Blockage",
    headline=("deficit", "relative_speed"),
    place=("distance", "D"),
    truth=true_values,
    figures=figures.pictures,
    design_quantity="deficit",
)
family(
    "dual-doppler",
    title="Dual-Doppler",
    headline=("speed", "v"),
    place=("distance", "D"),
    truth=true_values,
    figures=dual_doppler_figures.pictures,
)
