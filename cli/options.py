"""The flags that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled name such as hywind.")]
Method = Annotated[
    str,
    typer.Argument(
        metavar="METHOD", help="A built-in method, or your own as file.py:function. METHOD@NAME picks the instrument."
    ),
]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, or folders of them.")]
Instrument = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The scenario's instrument that made the files. With A+B, give them as A=FILE."),
]
SetupScenario = Annotated[
    str | None,
    typer.Option("--scenario", metavar="SCENARIO", help="The scenario that gives rotor size, mounts and file options."),
]
Motion = Annotated[
    list[Path] | None,
    typer.Option("--motion", metavar="FILE", help="A motion log, or a folder of them. May be repeated."),
]
Weather = Annotated[
    list[Path] | None, typer.Option("--weather", metavar="FILE", help="A CSV of air, sea and waves. May be repeated.")
]
Turbine = Annotated[
    list[Path] | None,
    typer.Option("--turbine", metavar="FILE", help="A CSV of the turbine's wind and power. May be repeated."),
]
Second = Annotated[
    list[Path] | None, typer.Option("--second", metavar="FILE", help="The second lidar's files, for dual-doppler.")
]
Wires = Annotated[list[Path] | None, typer.Option("--wires", metavar="FILE", help="A hot-wire record, for pod-lse.")]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes to use. By default one for each core.")
]
Members = Annotated[int, typer.Option(metavar="N", help="Seeds in the ensemble.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the members on this Dask cluster.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Folder for the results. By default a new one under results/."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in inflow.speed=12."),
]
Figures = Annotated[
    str | None, typer.Option(metavar="FORMAT", help="Also write each figure as a file: svg, pdf or png.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the table as a JSON list.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]


@dataclass(frozen=True)
class Common:
    out: Path | None
    settings: list[str] | None
    json: bool
    overwrite: bool
    figures: str | None = None
