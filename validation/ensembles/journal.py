"""The saved members of an ensemble, from which an interrupted command resumes."""

from __future__ import annotations

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...measurements import FileError
from ...runtime.errors import file_error, warn
from ...runtime.output import PathLike, package_version, replacing
from ...simulator.versions import MODELS_VERSION
from ..report.results import MANIFEST, choose_folder, file_name
from .member_file import MemberFile, most_members
from .members import Runner, Task
from .plans import MODELS, StoredPlan

FORMAT_VERSION = 1  # of the plan
_FOLDER, _PLAN = "members", "plan.json"
_START_AFRESH = "Give --out another folder, or add --overwrite to start afresh."


@dataclass(frozen=True)
class NewFolder:
    """Asks for a folder under results/ whose name follows from the plan, so that the same command finds it again."""


def _own_folder(name: str, text: str) -> Path:
    """The folder under results/ that holds this plan, whichever release began it, or else one named after the plan."""
    named = Path("results", f"{file_name(name)}-{hashlib.sha256(text.encode()).hexdigest()[:8]}")
    others = [] if named.exists() else sorted(named.parent.glob(f"{file_name(name)}-{'[0-9a-f]' * 8}"))
    return next(
        (folder for folder in others if not StoredPlan.read(folder / _FOLDER / _PLAN).change_to(json.loads(text))),
        named,
    )


@dataclass
class Journal:
    """The plan, and a file of members for each stage, under `folder`/members."""

    folder: Path
    kept: bool = True  # whether the folder outlives the command
    failures: dict[str, int] = field(default_factory=dict)  # members, by message
    warnings: dict[str, int] = field(default_factory=dict)  # the same
    earlier: StoredPlan | None = None  # if the members are of other models: they can be read, but not added to

    @classmethod
    @contextmanager
    def open(
        cls, out: PathLike | NewFolder | None, name: str, plan: Mapping[str, Any], overwrite: bool
    ) -> Iterator[Journal]:
        """Refuses a folder that holds another plan's members. With no `out`, the folder is a temporary one."""
        if out is None:
            with tempfile.TemporaryDirectory(prefix="windtruth-") as folder:
                yield cls(Path(folder), kept=False)
            return
        text = json.dumps({"windtruth_format": FORMAT_VERSION, MODELS: MODELS_VERSION, **plan}, indent=1, default=str)
        journal = cls(_own_folder(name, text) if isinstance(out, NewFolder) else Path(out))
        journal._claim(json.loads(text), overwrite)
        yield journal

    def _claim(self, plan: dict[str, Any], overwrite: bool) -> None:
        path = self.folder / _FOLDER / _PLAN
        choose_folder(self.folder, "", overwrite or path.exists())
        if path.exists():
            stored = StoredPlan.read(path)
            change = stored.change_to(plan)
            if change and not overwrite:
                change += (
                    f". Its members also come from {stored.origin}" if stored.entries and stored.other_models else ""
                )
                raise file_error(
                    self.folder,
                    f"cannot be resumed, since the scenario or plan has changed: {change}. {_START_AFRESH}",
                )
            if not overwrite:
                self.earlier = stored if stored.other_models else None
                return
            (self.folder / MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(path.parent)
        elif not overwrite and (taken := [*self.folder.glob("report.html"), *self.folder.glob(f"{_FOLDER}/[!.]*")]):
            raise file_error(taken[0], "exists already. Give --out another folder, or add --overwrite.")
        with replacing(path) as temporary:
            temporary.write_text(
                json.dumps(plan | {"windtruth_version": package_version()}, indent=1), encoding="utf-8"
            )

    def run(self, runner: Runner, task: Task, count: int, stage: str) -> Iterator[tuple[int, pd.DataFrame]]:
        """Run the members that are not saved yet. Then yield the rows of all that have any, in order."""
        stored = MemberFile(self.folder / _FOLDER, stage, count)
        missing = [index for index in range(count) if not stored.has(index, final=not self.earlier)]
        if missing and self.earlier:
            raise self.refusal_to_mix()
        for index, outcome in runner.outcomes(task, missing, f"Running {stage}s"):
            stored.save(index, outcome)
        for index in range(count):
            saved = stored.load(index)
            for message in dict.fromkeys(saved.failures):
                self.failures[message] = self.failures.get(message, 0) + 1
            for message in saved.warnings:
                self.warnings[message] = self.warnings.get(message, 0) + 1
            if len(saved.rows):
                yield index, saved.rows

    def most_members(self) -> int:
        """How many the largest stage has."""
        return most_members(self.folder / _FOLDER)

    def refusal_to_mix(self) -> FileError:
        assert self.earlier is not None
        return file_error(
            self.folder,
            f"cannot be continued. Its members come from {self.earlier.origin}, and members of different models are "
            f"never mixed. {_START_AFRESH}",
        )

    def notes(self, most: int = 5) -> list[str]:
        """The commonest failures and warnings. The warnings are also raised again, as they were in the workers."""
        warnings = sorted(self.warnings, key=lambda message: -self.warnings[message])[:most]
        for message in warnings:
            warn(message)
        notes = [*self._failure_notes(most), *(f"Warning: {message}" for message in warnings)]
        if self.earlier:
            notes.insert(
                0,
                f"These are the stored results of {self.earlier.origin}. New members would give other numbers, "
                f"so none can be added. {_START_AFRESH}",
            )
        return notes

    def _failure_notes(self, most: int) -> list[str]:
        commonest = sorted(self.failures.items(), key=lambda item: -item[1])
        notes = [f"{count} member{'s' * (count > 1)} failed: {message}" for message, count in commonest[:most]]
        others = sum(count for _, count in commonest[most:])
        return notes + [f"{others} more failures are named in the file under {_FOLDER}/."] * bool(others)
