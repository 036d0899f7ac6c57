"""The plan of an ensemble: all that its members depend on, and whether stored members belong to it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ...measurements.formats.wamit import wamit_files
from ...runtime import plugins
from ...simulator import Scenario, load_scenario
from ...simulator.versions import CHANGED_PRESETS, MODELS_VERSION
from ..families.registry import Scored

# Entries that the first release's plans lack.
MODELS, TOLERANCES, _CODE = "models", "tolerances", "your code"


def scenario_identity(scenario: Scenario) -> dict[str, Any]:
    """Its keys, and a digest of the start of each file that it names."""
    digests = {}
    hull = wamit_files(scenario.floater.wamit) if scenario.floater.wamit else []
    for path in filter(
        None, (scenario.floater.file, scenario.inflow.series, scenario.climate.file, *scenario.imported.files, *hull)
    ):
        if path.is_file():
            with path.open("rb") as file:
                digests[path.name] = f"{path.stat().st_size} {hashlib.sha256(file.read(2**24)).hexdigest()[:12]}"
    return {**scenario.model_dump(mode="json", exclude={"code_folder"}), "contents": digests}


def method_identity(scored: Scored) -> str:
    """Its name and, for a user's own, a digest of its code."""
    function = scored.method.function
    if plugins.is_built_in(function):
        return scored.name
    return f"{scored.name} {hashlib.sha256(plugins.source_of(function)).hexdigest()[:12]}"


def code_identity(methods: Sequence[Scored], scenarios: Sequence[Scenario]) -> dict[str, str]:
    """For a plan: a digest of all the user's code that the members' rows depend on, if there is any."""
    code = [
        *(hook for scored in methods for hook in scored.scoring_code),
        *(model for one in scenarios for model in one._own_code),
    ]
    digest = plugins.code_digest(code)
    return {_CODE: digest} if digest else {}


def _changed(old: Any, new: Any, name: str) -> str:
    return "" if old == new else f"{name} was {str(old)[:80]} and is now {str(new)[:80]}"


def _changed_key(old: Any, new: Any, default: Any, name: str, ignored: Sequence[str]) -> str:
    """A key that only the new scenario has is one of a later release, and changes nothing while it has its default."""
    if any(fnmatchcase(name, pattern) for pattern in ignored):
        return ""
    if not (isinstance(old, dict) and isinstance(new, dict)) or name in ("cases", "contents"):
        return _changed(old, new, name)
    if name == "instruments" and old.keys() != new.keys():
        return _changed(sorted(old), sorted(new), name)
    defaults = default if isinstance(default, dict) else {}
    added = {key: defaults[key] for key in new.keys() & defaults.keys() - old.keys()}
    changes = (
        _changed_key(value, new.get(key), defaults.get(key), f"{name}.{key}".lstrip("."), ignored)
        for key, value in {**old, **added}.items()
    )
    return next(filter(None, changes), "")


@dataclass(frozen=True)
class StoredPlan:
    entries: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> StoredPlan:
        try:
            entries = json.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            entries = {}
        return cls(entries if isinstance(entries, dict) else {})

    @property
    def other_models(self) -> bool:
        """Whether its members come from another version of the flows, instruments and methods."""
        return bool(self.entries.get(MODELS, 1) != MODELS_VERSION)

    @property
    def origin(self) -> str:
        version, models = self.entries.get("windtruth_version"), self.entries.get(MODELS, 1)
        return f"version {models} of the models, in windtruth {version}; this is version {MODELS_VERSION}"

    @property
    def scenario(self) -> Scenario:
        keys = {name: value for name, value in self.entries["scenario"].items() if name != "contents"}
        return load_scenario(Scenario(), keys)

    def change_to(self, plan: Mapping[str, Any]) -> str:
        """How a plan differs from this one, but for the models' version; empty if it asks for the same members."""
        old, ignored = {TOLERANCES: False, **self.entries}, CHANGED_PRESETS if self.other_models else ()
        if not isinstance(old.get("scenario"), dict) or plan.keys() - old.keys() - {MODELS, _CODE}:
            return "its plan is another command's, or is damaged"
        changes = [_changed_key(old["scenario"], plan["scenario"], Scenario().model_dump(mode="json"), "", ignored)]
        changes += [_changed(old[key], plan[key], key) for key in plan if key not in ("scenario", MODELS, _CODE)]
        if MODELS in old and old.get(_CODE) != plan.get(_CODE):
            changes.append("the code of a method, a truth or a model of yours is not the same")
        return next(filter(None, changes), "")
