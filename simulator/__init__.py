"""Waves, floater, turbine and scenario: what assembles one run."""

from .campaign import Campaign, simulate
from .keys.instrument import Instrument
from .loading import load_scenario
from .scenario import Scenario
from .simulation import Simulation

__all__ = ["Campaign", "Instrument", "Scenario", "Simulation", "load_scenario", "simulate"]
