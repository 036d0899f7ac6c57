"""The channels of logs and of lidar rays: their usual names in files, and their quantities.

Names are plain, as `table.plain_name` makes them. Of several that a file has, the first one listed is used.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .units import ANGLE, DURATION, LENGTH, POWER, PRESSURE, SHARE, SPEED, TEMPERATURE, Quantity


@dataclass(frozen=True)
class Channel:
    quantity: Quantity | None
    names: tuple[str, ...] = ()


def _channel(quantity: Quantity | None, names: str) -> Channel:
    return Channel(quantity, tuple(names.split()))


TIME = _channel(
    DURATION,
    "time timestamp datetime dateandtime timeanddate timeutc timestamputc datetimeutc utctime utc raytime times t date",
)

# ElastoDyn has two names for each of the platform's degrees of freedom.
PLATFORM = {
    "surge": ("ptfmsurge", "ptfmtdxi"),
    "sway": ("ptfmsway", "ptfmtdyi"),
    "heave": ("ptfmheave", "ptfmtdzi"),
    "roll_deg": ("ptfmroll", "ptfmrdxi"),
    "pitch_deg": ("ptfmpitch", "ptfmrdyi"),
    "yaw_deg": ("ptfmyaw", "ptfmrdzi"),
}


def _motion(channel: str) -> Channel:
    name, openfast = channel.removesuffix("_deg"), PLATFORM[channel]
    names = (name, f"{name}m") if name == channel else (f"{name}deg", name, f"{name}rad")
    return Channel(LENGTH if name == channel else ANGLE, (*names, *openfast, *(f"m{own}" for own in openfast)))


LOGS: Mapping[str, Mapping[str, Channel]] = {
    "motion": {channel: _motion(channel) for channel in PLATFORM},
    "turbine": {
        "heading_deg": _channel(
            ANGLE, "headingdeg heading yawdirection yawdirectiondeg nacelleposition nacelledirection"
        ),
        "power": _channel(POWER, "power activepower electricalpower"),
        "available": _channel(SHARE, "available turbineavailable"),
        "farm_power": _channel(POWER, "farmpower"),
        "wind_speed": _channel(SPEED, "windspeed"),
        "blade_pitch_deg": _channel(ANGLE, "bladepitchdeg bladepitch"),
    },
    "weather": {
        "air_temperature": _channel(TEMPERATURE, "airtemperature airtemp tair temperature"),
        "sea_temperature": _channel(
            TEMPERATURE, "seatemperature seasurfacetemperature watertemperature sst tsea twater"
        ),
        "pressure": _channel(PRESSURE, "pressure airpressure"),
        "humidity": _channel(SHARE, "humidity relativehumidity rh"),
        "significant_height": _channel(LENGTH, "significantheight significantwaveheight hs"),
        "peak_period": _channel(DURATION, "peakperiod peakwaveperiod tp"),
    },
    "sonic": dict.fromkeys("uvw", Channel(SPEED)),  # found by patterns, in sonic.py
}

RAYS: Mapping[str, Channel] = {
    "radial_velocity": _channel(
        SPEED,
        "radialwindspeed radialvelocity radialspeed radialwindvelocity radialwind dopplervelocity dopplerspeed "
        "doppler rws vlos losvelocity losspeed lineofsightvelocity vradh vrad",
    ),
    "azimuth_deg": _channel(ANGLE, "azimuth azimuthdeg azimuthangle azimuthrad azim azi az"),
    "elevation_deg": _channel(ANGLE, "elevation elevationdeg elevationangle elevationrad elev ele el"),
    "range": _channel(LENGTH, "range rangem rangekm ranges distance distancem distancekm dist"),
    "gate": _channel(None, "rangegate gate gateindex gatenumber gates"),
    "snr_db": _channel(None, "cnr cnrdb snr snrdb carriertonoiseratio signaltonoiseratio snrh snrhc"),
    "intensity": _channel(None, "intensity"),
    "valid": _channel(None, "radialwindspeedstatus rwsstatus valid"),
    "tilt_deg": _channel(ANGLE, "tilt tiltdeg"),
    "pitch_deg": _channel(ANGLE, "pitch pitchdeg pitchangle"),
    "roll_deg": _channel(ANGLE, "roll rolldeg rollangle"),
}

CHANNELS = tuple(dict.fromkeys(["time", *(name for log in LOGS.values() for name in log), *RAYS, "x", "y"]))
