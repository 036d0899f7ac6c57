"""`windtruth animate`."""

from __future__ import annotations

from ..simulator import simulate
from ..simulator.climate import one_period
from ..simulator.describing import scenario_text
from ..validation.report import animation
from ..validation.report.results import choose_folder, staged
from .options import Common
from .terminal import command, tell


def animate(source: str, frames: int, step: float | None, common: Common) -> None:
    with command(common) as this:
        scenario = one_period(this.scenario(source))
        folder = choose_folder(common.out, f"{scenario.name}-animation", common.overwrite)
        with staged(folder, common.overwrite, this.facts("animate", scenario)) as stage:
            animation.animate(simulate(scenario), stage / "animation.gif", frames=frames, step=step)
            (stage / "resolved.toml").write_text(scenario_text(scenario), encoding="utf-8")
        this.progress.stop()
        tell(f"Wrote {folder / 'animation.gif'}")
