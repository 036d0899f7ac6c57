"""Help that speaks of files and numbers, and lists the methods and scenarios that there are."""

from __future__ import annotations

import re
import textwrap
from typing import Any

from typer.core import TyperCommand, TyperGroup

_TYPE = re.compile(r" <[^>]*>")
_RANGE = re.compile(r"\s*\[[^\]]*<=x<=[^\]]*\]")


def _methods() -> list[tuple[str, str]]:
    """Each declares itself, so this has to import them."""
    from .. import validation  # noqa: F401 (it brings `rebuild`)
    from ..retrieval.registry import built_in_methods

    return sorted((one.name, (one.function.__doc__ or "").split("\n")[0]) for one in built_in_methods())


def _scenarios() -> list[tuple[str, str]]:
    from ..simulator.loading import bundled_scenarios, bundled_summary

    return [(name, bundled_summary(name)) for name in bundled_scenarios()]


def _write(formatter: Any, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            formatter.write_dl(rows)


class Commands(TyperGroup):
    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        for title, rows in (("Methods", _methods()), ("Bundled scenarios", _scenarios())):
            names = ", ".join(name for name, _ in rows)
            with formatter.section(title):
                for line in textwrap.wrap(names, formatter.width - formatter.current_indent, break_on_hyphens=False):
                    formatter.write_text(line)
        formatter.write_paragraph()
        formatter.write_text("Start with `windtruth run hywind`. `windtruth study --help` describes each of these.")


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind, title in (("argument", "Arguments"), ("option", "Options")):
            records = (one.get_help_record(ctx) for one in self.get_params(ctx) if one.param_type_name == kind)
            _write(
                formatter, title, [(_TYPE.sub("", name), _RANGE.sub("", text)) for name, text in filter(None, records)]
            )

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        names = {one.name for one in self.params}
        if "method" in names or self.name == "run":
            _write(formatter, "Methods", _methods())
        if "scenario" in names:
            _write(formatter, "Bundled scenarios", _scenarios())
