"""The faults and tolerances of the sensors that measure a wind vector: sonic, hot wires and PIV."""

from __future__ import annotations

from dataclasses import replace

from ...instruments import Placement
from ...measurements.tolerances import SensorTolerances
from .section import Number, Section, key
from .structure import NonNegative


class SensorFaultKeys(Section):
    """Errors in the simulated instrument that the retrieval is not told of."""

    mount_roll_deg: Number = key(0, "A turn of the whole instrument, about its mount's own axes.", ge=-180, le=180)
    mount_pitch_deg: Number = key(0, "The same.", ge=-180, le=180)
    mount_yaw_deg: Number = key(0, "The same.", ge=-180, le=180)
    gain: Number = key(0, "True minus reported speed, as a share of the reported: 0.01 reads 1 % low.", ge=-0.5, le=0.5)

    def turned(self, placement: Placement) -> Placement:
        return replace(placement, askew_deg=(self.mount_roll_deg, self.mount_pitch_deg, self.mount_yaw_deg))

    @property
    def reported_share(self) -> float:
        """Of the true speed."""
        return 1 / (1 + self.gain)


class SensorToleranceKeys(Section):
    """Standard uncertainties of the faults, which `study --tolerances` draws. The defaults are assumptions."""

    mount_roll_deg: NonNegative = key(SensorTolerances.mount_roll_deg, "Of the levelling.", le=10)
    mount_pitch_deg: NonNegative = key(SensorTolerances.mount_pitch_deg, "The same.", le=10)
    mount_yaw_deg: NonNegative = key(SensorTolerances.mount_yaw_deg, "Of the alignment.", le=10)
    gain: NonNegative = key(SensorTolerances.gain, "A share of the speed.", le=0.1)

    def build(self) -> SensorTolerances:
        return SensorTolerances(**self.model_dump())
