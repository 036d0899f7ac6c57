"""Estimates against truth: families of methods, comparison, ensembles and the report."""

from .answers import Answer
from .comparison import compare
from .ensembles.design import design
from .ensembles.replay import replay
from .ensembles.snapshots import snapshots_needed
from .ensembles.study import study
from .explaining import explain, explain_files
from .families.inflow.truth import true_inflow
from .families.registry import family, figure_of, truth_of
from .families.wake.truth import true_wake, wake_center
from .rebuilding.ensemble import RebuiltWind
from .rebuilding.rebuild import rebuild
from .report.animation import animate
from .report.canvas import Picture, Scene

__all__ = [
    "Answer",
    "Picture",
    "RebuiltWind",
    "Scene",
    "animate",
    "compare",
    "design",
    "explain",
    "explain_files",
    "family",
    "figure_of",
    "rebuild",
    "replay",
    "snapshots_needed",
    "study",
    "true_inflow",
    "true_wake",
    "truth_of",
    "wake_center",
]
