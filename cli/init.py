"""`windtruth init`."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ..measurements import FileError
from ..runtime.output import replacing
from ..simulator.describing import scenario_text, short_text
from ..simulator.loading import bundled_scenarios
from .options import Common
from .terminal import command

_INTRODUCTION = """\
# A windtruth scenario. Units are SI, and angles are degrees. A key that is commented out shows its
# default; remove the # to change it. Run this file with: windtruth run FILE
"""


_SHORT = "# These are the keys to check. Without --short, `windtruth init` writes them all.\n\n"


def init(name: str, base: str | None, short: bool, common: Common) -> None:
    with command(common) as this:
        bundled = name in bundled_scenarios()
        path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
        if common.out is not None:
            path = common.out if common.out.suffix.lower() == ".toml" else common.out / path.name
        if path.exists() and not common.overwrite:
            raise FileError(f"{path}: exists already. Choose another name, or add --overwrite.")
        scenario = this.scenario(base or (name if bundled else "hywind")).model_copy(update={"name": path.stem})
        with replacing(path, common.overwrite) as temporary:
            keys = _SHORT + short_text(scenario) if short else "\n" + scenario_text(scenario, template=True)
            temporary.write_text(_INTRODUCTION + keys, encoding="utf-8")
        this.finish(
            pd.DataFrame({"file": [str(path)]}),
            [],
            path,
            [f"Edit it, then: windtruth run {path}"],
        )
