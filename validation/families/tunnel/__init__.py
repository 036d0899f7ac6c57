"""The methods that are like `phase-average` or `pod-lse`."""

from ..registry import family
from . import phase_figures, pod_figures
from .calibrations import corrected_notes
from .truth import phase_truth, pod_truth

family(
    "phase-average",
    title="Phase averages",
    headline=("center_z", "amplitude_z", "area", "power_moving"),
    place=("phase", "rad"),
    truth=phase_truth,
    figures=phase_figures.pictures,
    design_quantity="center_z",
)
family("phase-average-corrected", notes=corrected_notes)
family(
    "pod-lse",
    title="POD and stochastic estimation",
    headline=("field_correlation", "rms_recovered", "energy_kept"),
    place=("mode", "1"),
    truth=pod_truth,
    figures=pod_figures.pictures,
    tables=pod_figures.tables,
    files=pod_figures.files,
    design_quantity="energy",
)
