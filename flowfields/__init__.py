"""The truth: mean profiles, turbulence, induction and wakes, each a function of place and time."""

from .ainslie import AinslieDeficit
from .blockage import FarmBlockage
from .constraints import BeamSamples
from .deficits import DeficitModel, DoubleGaussianDeficit, GaussianDeficit
from .flow import Flow
from .gridded import BoxFlow, GriddedFlow, sample_box
from .induction import AxialInduction, VortexCylinder
from .kaimal import KaimalTurbulence
from .large_eddies import LargeEddies
from .mann import ConstrainedBoxes, MannGenerator
from .mann_tensor import MannSpectrum
from .mirror import Mirrored
from .profiles import LinearProfile, LogProfile, LowLevelJet, PowerLawProfile
from .rotor import RotorTrack
from .self_similar import SelfSimilarInduction
from .turbulence import Turbulence
from .wake import Wake

__all__ = [
    "AinslieDeficit",
    "AxialInduction",
    "BeamSamples",
    "BoxFlow",
    "ConstrainedBoxes",
    "DeficitModel",
    "DoubleGaussianDeficit",
    "FarmBlockage",
    "Flow",
    "GaussianDeficit",
    "GriddedFlow",
    "KaimalTurbulence",
    "LargeEddies",
    "LinearProfile",
    "LogProfile",
    "LowLevelJet",
    "MannGenerator",
    "MannSpectrum",
    "Mirrored",
    "PowerLawProfile",
    "RotorTrack",
    "SelfSimilarInduction",
    "Turbulence",
    "VortexCylinder",
    "Wake",
    "sample_box",
]
