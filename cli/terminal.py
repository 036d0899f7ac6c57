"""What every command does for its user: progress, warnings, errors, tables and the exit status."""

from __future__ import annotations

import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from ..measurements import WindtruthError
from ..runtime.errors import nothing_read
from ..runtime.progress import listening
from ..runtime.workers import collected_warnings
from ..simulator import Scenario, load_scenario
from ..simulator.loading import parse_setting
from ..validation.notes import doubts
from ..validation.report.page import figures_as_files
from ..validation.report.results import as_json
from ..validation.report.words import cell_text, in_words
from .options import Common

SOME_INPUT_SKIPPED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_MOST_WARNINGS, _MOST_ROWS = 20, 80
_WIDTH = 100  # characters of a sentence's line
_LOG_INTERVAL = 2.0  # s between lines of progress, where they cannot be redrawn


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class _Progress:
    """A bar on a terminal, and a line now and then elsewhere. It starts no thread, so workers can fork."""

    def __init__(self) -> None:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
        )
        self.bar = Progress(
            *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
        )
        self.tasks: dict[str, TaskID] = {}
        self.last = time.monotonic()

    def stop(self) -> None:
        if self.tasks:
            self.bar.stop()

    def __call__(self, task: str, done: int, total: int) -> None:
        waited = time.monotonic() - self.last
        if not self.bar.console.is_terminal:
            if waited > _LOG_INTERVAL:
                tell(f"{task}: {done} of {total}")
                self.last = time.monotonic()
            return
        self.bar.start()
        if task not in self.tasks:
            self.tasks[task] = self.bar.add_task(task, total=total)
        self.bar.update(self.tasks[task], completed=done, total=total, visible=done < total)
        if waited > 0.1 or done in (0, total):
            self.bar.refresh()
            self.last = time.monotonic()


@dataclass
class Command:
    """One command in progress."""

    common: Common
    progress: _Progress
    warnings: list[str]
    skipped: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    told: set[str] = field(default_factory=set)

    @property
    def changes(self) -> dict[str, object]:
        return dict(map(parse_setting, self.common.settings or []))

    def scenario(self, source: str | Path | Scenario, *, simulated: bool = True) -> Scenario:
        """Implausible keys are told at once, since they may make the work long, or make it fail."""
        scenario = load_scenario(source, self.changes)
        self.remarks += (found := doubts(scenario, simulated=simulated))
        self._tell_once(found)
        return scenario

    def _tell_once(self, notes: Iterable[str]) -> None:
        for note in notes:
            if note not in self.told:
                self.told.add(note)
                tell(note)

    def notes(self) -> list[str]:
        """Remarks, skipped files and warnings, for the terminal and the report."""
        warnings = [message for message in dict.fromkeys(self.warnings) if f"Warning: {message}" not in self.remarks]
        more = [f"{len(warnings) - _MOST_WARNINGS} more warnings are in manifest.json."] * (
            len(warnings) > _MOST_WARNINGS
        )
        return [
            *dict.fromkeys(self.remarks),
            *(f"Skipped {fault}" for fault in self.skipped),
            *(f"Warning: {w}" for w in warnings[:_MOST_WARNINGS]),
            *more,
        ]

    def facts(self, name: str, scenario: Scenario | None, inputs: Sequence[Path] = ()) -> dict[str, object]:
        """What the manifest records."""
        resolved = scenario and scenario.model_dump(mode="json")
        return {
            "command": name,
            "inputs": list(map(str, inputs)),
            "skipped": self.skipped,
            "warnings": self.warnings,
            "scenario": resolved,
        }

    def refuse_if_nothing_read(self, count: int) -> None:
        if not count:
            raise nothing_read(self.skipped)

    def finish(
        self,
        table: pd.DataFrame | Iterable[pd.DataFrame],
        shown: Iterable[pd.DataFrame],
        where: Path,
        lines: Sequence[str] = (),
        sentences: Sequence[str] = (),
    ) -> None:
        """Print `table` as JSON or else, for reading, the `sentences`, the `shown` tables and the `lines`."""
        self.progress.stop()
        self._tell_once(note for note in self.notes() if self.common.json or note not in sentences)
        if self.common.json:
            sys.stdout.writelines(as_json(table))
        else:
            answer = textwrap.wrap(" ".join(sentences), _WIDTH, break_long_words=False, break_on_hyphens=False)
            parts = [answer, *(_aligned(in_words(own)) for own in shown), lines]
            sys.stdout.write("\n\n".join("\n".join(part) for part in parts if part))
        print()
        tell(f"Wrote {where}")
        if self.skipped:
            raise typer.Exit(SOME_INPUT_SKIPPED)


def _aligned(table: pd.DataFrame) -> list[str]:
    columns = []
    for name, column in table.head(_MOST_ROWS).items():
        cells = [str(name), *map(cell_text, column)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if column.dtype.kind in "fiu" else cell.ljust(width) for cell in cells])
    more = [f"… and {len(table) - _MOST_ROWS} more rows"] * (len(table) > _MOST_ROWS)
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)] + more


@contextmanager
def command(common: Common) -> Iterator[Command]:
    """Bad input ends in one message and exit status 2, with no traceback."""
    progress = _Progress()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with collected_warnings() as warnings, listening(progress), figures_as_files(common.figures):
            try:
                yield Command(common, progress, warnings)
            finally:
                progress.stop()
    except WindtruthError as error:
        tell(f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        tell("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
