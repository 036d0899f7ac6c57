"""The `rebuild` method."""

from ...rebuilding.rebuild import scored_rebuild
from ..inflow import inflow_conditions
from ..registry import family
from .figures import opening, pictures
from .truth import rotor_speeds, true_values

family(
    scored_rebuild,
    title="Rebuilt wind",
    headline=("rotor_speed", "correlation", "explained_rotor", "thrust_fatigue"),
    place=("frequency", "Hz"),
    truth=true_values,
    instants=rotor_speeds,
    figures=pictures,
    answer=opening,
    conditions=inflow_conditions,
    design_quantity="rotor_speed",
)
