"""Commands and flags. The numerical libraries are imported only once a command runs."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from .help_pages import Command, Commands
from .options import (
    Common,
    Figures,
    Files,
    Instrument,
    Json,
    Members,
    Method,
    Motion,
    Out,
    Overwrite,
    Scenario,
    Scheduler,
    Second,
    Settings,
    SetupScenario,
    Turbine,
    Weather,
    Wires,
    Workers,
)

app = typer.Typer(
    cls=Commands,
    help="Virtual wind instruments on floating turbines, and their retrievals scored against a known truth.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"windtruth {version('windtruth')}")
        raise typer.Exit


def _logs(*given: list[Path] | None) -> dict[str, list[Path]]:
    return {
        kind: own or [] for kind, own in zip(("motion", "weather", "turbine", "second", "wires"), given, strict=True)
    }


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(cls=Command)
def run(
    scenario: Scenario,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Simulate a campaign, run its retrievals, and report each estimate beside the truth."""
    from .run import run

    run(scenario, Common(out, settings, json, overwrite, figures))


@app.command(cls=Command)
def retrieve(
    method: Method,
    files: Files,
    scenario: SetupScenario = None,
    instrument: Instrument = None,
    motion: Motion = None,
    weather: Weather = None,
    turbine: Turbine = None,
    second: Second = None,
    wires: Wires = None,
    calibration: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="For images, once for each camera: its markers or its photographs of a plate, "
            "as a file, a folder or a pattern in quotes.",
        ),
    ] = None,
    workers: Workers = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Run a retrieval on instrument files."""
    from .retrieve import retrieve

    logs = _logs(motion, weather, turbine, second, wires)
    retrieve(
        method,
        instrument,
        files,
        scenario,
        logs,
        calibration or [],
        workers,
        Common(out, settings, json, overwrite, figures),
    )


@app.command(cls=Command)
def rebuild(
    files: Files,
    scenario: SetupScenario = None,
    members: Annotated[
        int | None, typer.Option(metavar="N", help="Boxes for each ten minutes. By default rebuild.members.")
    ] = None,
    box_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="Of the boxes: bts (TurbSim) or hawc2.")
    ] = "bts",
    instrument: Instrument = None,
    motion: Motion = None,
    workers: Workers = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Make turbulence boxes at the rotor that agree with a nacelle lidar's or a sonic's files."""
    from .rebuild import rebuild

    common = Common(out, settings, json, overwrite, figures)
    rebuild(files, scenario, members, box_format, instrument, motion or [], workers, common)


@app.command(cls=Command)
def study(
    scenario: Scenario,
    members: Members = 32,
    method: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="METHOD", help="In place of the scenario's. May be repeated."),
    ] = None,
    sweep: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help="A key's values on a grid.")] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=LAW", help="Draw a key, as in 'inflow.speed=uniform(6,12)'.")
    ] = None,
    unknown: Annotated[
        list[str] | None, typer.Option(metavar="KEY=LAW", help="The same, but the methods are not told.")
    ] = None,
    sampler: Annotated[str, typer.Option(metavar="NAME", help="sobol or lhs.")] = "sobol",
    budget: Annotated[bool, typer.Option("--budget", help="Split the error among its sources.")] = False,
    sobol_indices: Annotated[bool, typer.Option("--sobol-indices", help="Of the drawn keys and the seed.")] = False,
    tolerances: Annotated[
        bool, typer.Option("--tolerances", help="Draw each instrument's faults from its tolerances, untold.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Bias, rmse and interval coverage over an ensemble. The same command resumes."""
    from .ensembles import study

    common = Common(out, settings, json, overwrite, figures)
    study(
        scenario,
        sweep or [],
        vary or [],
        unknown or [],
        common,
        members=members,
        methods=method or None,
        sampler=sampler,
        budget=budget,
        sobol_indices=sobol_indices,
        tolerances=tolerances,
        workers=workers,
        scheduler=scheduler,
    )


@app.command(cls=Command)
def design(
    scenario: Scenario,
    method: Annotated[
        str | None, typer.Option("--method", metavar="METHOD", help="By default one of the scenario's.")
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose rmse to cut. For a wake, by default the deficit.")
    ] = None,
    where: Annotated[str | None, typer.Option(metavar="FROM:TO", help="Places to score. For a wake, 3:8.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="A key's possible values. May be repeated.")
    ] = None,
    members: Members = 8,
    candidates: Annotated[int, typer.Option(metavar="N", help="The most combinations to try.")] = 24,
    longest_scan: Annotated[float | None, typer.Option(metavar="SECONDS", help="In s.")] = None,
    least_availability: Annotated[
        float, typer.Option(metavar="SHARE", help="Share of the estimates that must exist.")
    ] = 0.9,
    target: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="A u95 to reach; says how long that takes.")
    ] = None,
    area: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=[[X,Y],[X,Y]]",
            help="Where an instrument may stand: a point, two corners or a polygon. May be repeated.",
        ),
    ] = None,
    rose: Annotated[
        str | None, typer.Option(metavar="DEG:FREQUENCY,...", help="The winds to design for; :SPEED may follow each.")
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=uniform(A,B)", help="Draw a key anew for each member.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Search for the instruments' sites and settings with the least error."""
    from .ensembles import design

    common = Common(out, settings, json, overwrite, figures)
    design(
        scenario,
        where,
        option or [],
        area or [],
        vary or [],
        common,
        rose=rose,
        method=method,
        quantity=quantity,
        members=members,
        candidates=candidates,
        longest_scan=longest_scan,
        least_availability=least_availability,
        target=target,
        workers=workers,
        scheduler=scheduler,
    )


@app.command(cls=Command)
def snapshots(
    scenario: Scenario,
    target: Annotated[
        str, typer.Option(metavar="NUMBER", help="The 95 % error to reach, in the quantity's unit, or as 0.01D.")
    ],
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default center_z, or for pod-lse energy.")
    ] = None,
    method: Annotated[
        str | None, typer.Option("--method", metavar="METHOD", help="By default the scenario's last.")
    ] = None,
    where: Annotated[str | None, typer.Option(metavar="FROM:TO", help="Phases or modes to score.")] = None,
    members: Members = 16,
    longest: Annotated[int, typer.Option(metavar="N", help="The most snapshots in a simulated run.")] = 14_000,
    workers: Workers = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """How many PIV snapshots a given accuracy needs."""
    from .ensembles import snapshots

    options = {"quantity": quantity, "method": method, "members": members, "longest": longest, "workers": workers}
    snapshots(scenario, target, where, Common(out, settings, json, overwrite, figures), **options)


@app.command(cls=Command)
def replay(
    method: Method,
    files: Files,
    scenario: Annotated[
        str | None,
        typer.Option("--scenario", metavar="SCENARIO", help="The set-up, and all that the files do not tell."),
    ] = None,
    instrument: Instrument = None,
    motion: Motion = None,
    weather: Weather = None,
    turbine: Turbine = None,
    second: Second = None,
    wires: Wires = None,
    members: Members = 32,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """The bias and interval of a real measurement, from its own rays flown through matching flows."""
    from .ensembles import replay

    logs, common = _logs(motion, weather, turbine, second, wires), Common(out, settings, json, overwrite, figures)
    replay(method, instrument, files, scenario, logs, common, members=members, workers=workers, scheduler=scheduler)


@app.command(cls=Command)
def animate(
    scenario: Scenario,
    frames: Annotated[int, typer.Option(metavar="N", help="How many.")] = 60,
    step: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Seconds between frames. By default the wind travels D/5.")
    ] = None,
    out: Out = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a GIF of the beams, the floater and the wake."""
    from .animate import animate

    animate(scenario, frames, step, Common(out, settings, False, overwrite))


@app.command(cls=Command)
def cases(
    tables: Annotated[
        list[Path],
        typer.Argument(
            metavar="TABLE...", help="CSV tables from `retrieve inflow` and `retrieve wake`, or from `run`."
        ),
    ],
    turbine: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV with time, heading_deg and, if known, power.")
    ] = None,
    sector: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM:TO", help="Headings with free wind. By default Hywind's HS4."),
    ] = None,
    speed_step: Annotated[float, typer.Option(metavar="NUMBER", help="Width of the speed bins, m/s.")] = 1.0,
    ti_step: Annotated[float, typer.Option(metavar="NUMBER", help="Width of the TI bins.")] = 0.02,
    out: Out = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Select stationary half hours in free wind, and bin their wakes by speed and TI."""
    from .cases import cases

    cases(tables, turbine, sector or [], speed_step, ti_step, Common(out, None, json, overwrite))


@app.command(cls=Command)
def mape(
    reference: Annotated[
        Path, typer.Argument(metavar="REFERENCE", help="A four-beam lidar file, such as a field record.")
    ],
    other: Annotated[
        Path, typer.Argument(metavar="OTHER", help="The file to compare with it, such as a simulation's.")
    ],
    scenario: SetupScenario = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """The mean absolute percentage error between two near-wake records, for each beam pairing."""
    from .cases import mape

    mape(reference, other, scenario, Common(out, settings, json, overwrite))


@app.command(cls=Command)
def inspect(
    files: Files,
    scenario: SetupScenario = None,
    out: Out = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Say what files hold, with a quick-look figure."""
    from .inspection import inspect

    inspect(files, scenario, Common(out, settings, json, overwrite, figures))


@app.command(cls=Command)
def init(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A bundled name to start from, or the path of the new file."),
    ] = "hywind",
    base: Annotated[
        str | None,
        typer.Option("--from", metavar="SCENARIO", help="The scenario to start from, if SCENARIO is a path."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Folder for the file, or its name. By default the current folder."),
    ] = None,
    settings: Settings = None,
    json: Json = False,
    overwrite: Overwrite = False,
    short: Annotated[bool, typer.Option("--short", help="Only the twenty or so keys that you must check.")] = False,
) -> None:
    """Write a commented scenario file to edit."""
    from .init import init

    init(scenario, base, short, Common(out, settings, json, overwrite))


def main() -> None:
    # Importing the libraries makes very many long-lived objects. Searching them for cycles, at Python's usual
    # rate and once more on the way out, would cost a short command a fifth of its time.
    gc.set_threshold(100_000, 2, 5)
    try:
        app(prog_name="windtruth")
    finally:
        gc.freeze()
