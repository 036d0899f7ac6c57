"""One self-contained HTML page, and its figures as files."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib
import pandas as pd

from ...runtime.errors import WindtruthError, suggestion
from ...runtime.output import package_version
from .canvas import STYLE, Picture, is_narrow
from .results import file_name
from .summary import Cell
from .words import cell_text, in_words

FORMAT_VERSION = 1
FIGURE_FORMATS = ("svg", "pdf", "png")
_MOST_ROWS = 1500
_URGENT = ("Warning", "Skipped")  # notes that begin so stand out
_MOST_UNFOLDED = 12  # rows

_file_format: ContextVar[str | None] = ContextVar("figure format", default=None)


@contextmanager
def figures_as_files(file_format: str | None) -> Iterator[None]:
    """Within this, a report that is written also gets a file for each figure."""
    if file_format is not None and file_format.lower() not in FIGURE_FORMATS:
        raise WindtruthError(f"--figures {file_format} is not known. {suggestion(file_format, FIGURE_FORMATS)}")
    token = _file_format.set(file_format and file_format.lower())
    try:
        yield
    finally:
        _file_format.reset(token)


class Image(NamedTuple):
    """A picture that has been drawn."""

    title: str
    caption: str
    data: str  # PNG, in base 64
    narrow: bool
    file: bytes | None  # in the format that was asked for


@dataclass
class Opening:
    """The answer to the command's question. With no picture of its own, it gets the first of the chapters'."""

    sentences: Sequence[str]
    pictures: Iterable[Picture] = ()


@dataclass
class Chapter:
    title: str
    text: Sequence[str] = ()
    tables: Sequence[tuple[str, pd.DataFrame]] = ()  # each under its caption; a long one is folded away
    flags: Sequence[str] = ()
    pictures: Iterable[Picture] = ()
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)  # folded away
    images: Sequence[Image] = ()
    overview: tuple[str, pd.DataFrame] | None = None  # comes first, and is never folded
    folded: Sequence[tuple[str, pd.DataFrame]] = ()  # always
    of_a_file: bool = False  # whose name its title is


def _table(frame: pd.DataFrame, caption: str = "", *, folded: bool = False) -> dict[str, object]:
    shown = in_words(frame.head(_MOST_ROWS))
    cells = [
        [value if isinstance(value, Cell) else Cell(cell_text(value)) for value in row]
        for row in shown.itertuples(index=False)
    ]
    numeric = [
        column.dtype.kind in "fiu" or (len(column) and isinstance(column.iloc[0], Cell | float))
        for _, column in shown.items()
    ]
    first, _, rest = caption.partition(". ")
    return {
        "columns": list(zip(shown.columns, numeric, strict=True)),
        "rows": cells,
        "left_out": max(len(frame) - _MOST_ROWS, 0),
        "folded": folded,
        "summary": first.removesuffix(".") or "A table",
        "caption": rest if folded else caption,
    }


def _tables(chapter: Chapter) -> list[dict[str, object]]:
    tables = [_table(chapter.overview[1], chapter.overview[0])] if chapter.overview else []
    tables += [_table(frame, caption, folded=len(frame) > _MOST_UNFOLDED) for caption, frame in chapter.tables]
    folded = [*chapter.folded, ("Every row", chapter.rows)]
    return tables + [_table(frame, caption, folded=True) for caption, frame in folded if len(frame)]


def _image(picture: Picture) -> Image:
    data, file_format = base64.b64encode(picture.png()).decode(), _file_format.get()
    file = picture._as_file(file_format) if file_format else None
    return Image(picture.title, picture.caption, data, is_narrow(picture.figure), file)


def drawn(chapter: Chapter) -> Chapter:
    """The chapter with its figures rendered, so that the data behind them can be let go."""
    with matplotlib.rc_context(STYLE):
        return replace(chapter, pictures=(), images=[*chapter.images, *map(_image, chapter.pictures)])


@dataclass
class Page:
    title: str
    opening: Opening
    lead: str  # what was done
    chapters: Iterable[Chapter]

    def __post_init__(self) -> None:
        self._first = drawn(Chapter("", pictures=self.opening.pictures)).images
        self.chapters = list(map(drawn, self.chapters))
        if not self._first and (lender := next((one for one in self.chapters if one.images), None)):
            first, *lender.images = lender.images
            self._first = [first._replace(title=f"{lender.title}: {first.title}") if lender.of_a_file else first]

    def html(self, notes: Sequence[str] = (), scenario: str = "", *, whole: bool = True) -> str:
        """Unless `whole`, it is a part for a notebook's page."""
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        chapters = [vars(chapter) | {"tables": _tables(chapter)} for chapter in self.chapters]
        return environment.get_template("report.html" if whole else "body.html").render(
            title=self.title,
            sentences=self.opening.sentences,
            first_images=self._first,
            lead=self.lead,
            warnings=[note for note in notes if note.startswith(_URGENT)],
            notes=[note for note in notes if not note.startswith(_URGENT) and note not in self.opening.sentences],
            chapters=[chapter for chapter in chapters if chapter["tables"] or chapter["images"] or chapter["text"]],
            scenario=scenario,
            whole=whole,
            version=package_version(),
            format=FORMAT_VERSION,
        )

    def write(self, folder: Path, notes: Sequence[str] = (), scenario: str = "") -> None:
        (folder / "report.html").write_text(self.html(notes, scenario), encoding="utf-8")
        images = [*self._first, *(image for chapter in self.chapters for image in chapter.images)]
        for number, image in enumerate(images, 1):
            if image.file is not None:
                name = f"figure-{number:02d}-{file_name(image.title).lower()}.{_file_format.get()}"
                (folder / name).write_bytes(image.file)
