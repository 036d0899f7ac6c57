"""The worlds in which intervals and flags are judged. Each is `hywind` with some keys changed and others drawn."""

from dataclasses import dataclass, field

from windtruth.simulator import load_scenario

D = 154.0
CLIMATE = {
    "inflow.speed": "uniform(6, 18)",
    "inflow.ti": "uniform(0.04, 0.12)",
    "inflow.shear_exponent": "uniform(0.04, 0.2)",
    "inflow.veer": "uniform(-0.015, 0.003)",
    "inflow.misalignment_deg": "uniform(-5, 5)",
    "waves.significant_height": "uniform(1, 3)",
}
NEAR_TEN = CLIMATE | {"inflow.speed": "uniform(8, 11)"}
BARGE = {"floater.hull": "iti-barge", "turbine.model": "nrel-5mw", "wake_lidar.scans.0.elevation_deg": 1.5}
LEVEL = {"floater.kind": "fixed", "wake_lidar.scans.0.elevation_deg": 0}


def both_lidars(key, value):
    return {f"{name}.{key}": value for name in ("inflow_lidar", "wake_lidar")}


def without(laws, *keys):
    return {key: law for key, law in laws.items() if key not in keys}


@dataclass(frozen=True)
class World:
    """`kind` is "plain", "hard" (the record can show what is wrong) or "hidden" (judged by u95_total)."""

    name: str
    kind: str
    calibration: bool  # whether any constant may be tuned on it
    changes: dict = field(default_factory=dict)
    vary: dict = field(default_factory=lambda: CLIMATE)

    def scenario(self, **more):
        return load_scenario("hywind", {"name": self.name} | self.changes | more)


# The rotors face south, so north is downwind and west is to the left.
WORLDS = [
    World("Spar", "plain", True),
    World("Barge", "plain", True, BARGE),
    World("Fixed", "plain", False, LEVEL),
    World("Stable air", "plain", True, {"inflow.stability": "stable"}, CLIMATE | {"inflow.ti": "uniform(0.03, 0.06)"}),
    World("Unstable air", "plain", True, {"inflow.stability": "unstable"}),
    World("Kaimal turbulence", "plain", True, {"inflow.turbulence": "kaimal"}),
    World("Self-similar induction", "plain", True, {"induction.model": "self-similar"}),
    World(
        "Rotor of 80 m",
        "plain",
        True,
        {"turbine.model": "v80", "floater.hull": "floatgen", "wake_lidar.scans.0.elevation_deg": 1},
    ),
    World(
        "Rotor of 240 m",
        "plain",
        True,
        LEVEL
        | {
            "turbine.rotor_diameter": 240,
            "turbine.hub_height": 150,
            "inflow_lidar.mount.pitch_deg": 0,
            "inflow_lidar.mount.position": [6, 0, 9],
            "inflow_lidar.ranges": [80, 140, 200, 260, 320, 380, 440, 500, 560, 620],
            "wake_lidar.gates": {"first": 20, "spacing": 40, "count": 52},
            "wake_lidar.signal.focus": 900,
            "wake_lidar.signal.focus_depth": 700,
        },
    ),
    World("No motion log", "plain", True, {"motion_sensor.enabled": False}),
    World(
        "Eddies of any size",
        "plain",
        True,
        vary=CLIMATE
        | {"inflow.length_scale": "uniform(12, 100)", "inflow.gamma": "uniform(2, 4.2)"}
        | {"inflow.ti": "uniform(0.03, 0.16)", "inflow.large_eddies": "uniform(0, 1.3)"},
    ),
    World("Mann turbulence alone", "plain", True, {"inflow.large_eddies": 0, "inflow.intermittency": 0}),
    World("OC3 spar", "plain", False, {"floater.hull": "oc3-spar", "turbine.model": "nrel-5mw"}),
    World("Rotor of 116 m, fixed", "plain", False, LEVEL | {"turbine.model": "ad-5-116"}),
    World("High seas", "plain", False, vary=CLIMATE | {"waves.significant_height": "uniform(4, 7)"}),
    World(
        "Frozen, Gaussian eddies", "plain", False, {"inflow": {"frozen": True, "large_eddies": 0, "intermittency": 0}}
    ),
    World("Stable log profile", "plain", False, {"inflow.obukhov_length": 400}),
    World("Gaussian wake", "plain", False, {"wake.model": "gaussian"}),
    World(
        "Double-Gaussian wake, no mirror", "plain", False, {"wake.model": "double-gaussian", "induction.mirror": False}
    ),
    World(
        "Six gates and a quick scan",
        "plain",
        False,
        {"inflow_lidar.ranges": [60, 110, 160, 220, 280, 340], "wake_lidar.accumulation_time": 1.5}
        | {"wake_lidar.scans": [{"kind": "ppi", "azimuth_deg": [-24, 24], "elevation_deg": 4, "step_deg": 3}]},
    ),
    World("Turbine 7 D upwind", "hard", True, {"farm.positions": [[0, -7 * D]]}, NEAR_TEN),
    World("Turbine 5 D upwind, 0.7 D aside", "hard", False, {"farm.positions": [[0.7 * D, -5 * D]]}, NEAR_TEN),
    World("Turbine 11 D upwind", "hard", False, {"farm.positions": [[-0.3 * D, -11 * D]]}),
    World("Jet of 2 m/s", "hard", True, {"inflow.jet.strength": 2, "inflow.ti": 0.04}, without(NEAR_TEN, "inflow.ti")),
    World("Low jet of 1.2 m/s", "hard", True, {"inflow.jet": {"strength": 1.2, "height": 80, "width": 25}}, NEAR_TEN),
    World("High jet of 3 m/s", "hard", False, {"inflow.jet": {"strength": 3, "height": 170, "width": 35}}),
    World("Neighbor's wake 2 D aside", "hard", True, {"farm.positions": [[2 * D, 0]]}, NEAR_TEN),
    World("Neighbor's wake 2.5 D to the other side", "hard", False, {"farm.positions": [[-2.5 * D, -2 * D]]}, NEAR_TEN),
    World(
        "Mean yaw of 5°",
        "hard",
        True,
        {"floater.kind": "harmonic", "floater.offset": {"yaw_deg": 5, "pitch_deg": 4}},
        NEAR_TEN,
    ),
    World("Clock 3 s off, on the barge", "hard", True, BARGE | both_lidars("faults.clock", 3), NEAR_TEN),
    World("Motion log 1.5 s late", "hard", False, BARGE | {"motion_sensor.faults.delay": 1.5}, NEAR_TEN),
    World("Clock 8 s behind, on the spar", "hard", False, both_lidars("faults.clock", -8)),
    World("Front", "hard", True, {"inflow.front": {"speed_change": 3, "turn_deg": 12}}, NEAR_TEN),
    World(
        "Early front of rough air",
        "hard",
        False,
        {"inflow.front": {"speed_change": -2, "turn_deg": -8, "ti_change": 0.05, "time": 450}},
        NEAR_TEN,
    ),
    World("Ramp and turn", "hard", True, {"inflow.ramp.speed_change": -3, "inflow.turn.angle_deg": -15}, NEAR_TEN),
    World("Inflow angle of 4°", "hard", True, {"inflow.inflow_angle_deg": 4, "inflow.sigma_exponent": -0.3}),
    World(
        "Rotor askew by 12°",
        "hard",
        False,
        {"inflow.misalignment_deg": 12},
        without(CLIMATE, "inflow.misalignment_deg"),
    ),
    World("Downward wind of 1.5°", "hard", False, {"inflow.inflow_angle_deg": -1.5}),
    World("Slow turn of 8°", "hard", False, {"inflow.turn.angle_deg": 8}),
    World("Faults on the barge", "hidden", False, BARGE),
    World("Faults within the tolerances", "hidden", True, {}, NEAR_TEN),
    World(
        "Range 10 m, mount 2° and wake lidar 1° uncertain",
        "hidden",
        False,
        both_lidars("tolerances.range", 10)
        | {"inflow_lidar.tolerances.mount_yaw_deg": 2, "inflow_lidar.tolerances.mount_pitch_deg": 2}
        | {"wake_lidar.tolerances.mount_yaw_deg": 1, "wake_lidar.tolerances.mount_pitch_deg": 1},
        NEAR_TEN,
    ),
]
