"""The parts of a report, before they are laid out as HTML or PDF. All text is plain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from matplotlib.figure import Figure

Box = tuple[float, float, float, float]  # left, bottom, right, top, as shares of the page


@dataclass(frozen=True)
class Text:
    text: str
    style: Literal["heading", "headline", "body", "warning", "listing"] = "body"


@dataclass(frozen=True)
class Rows:
    """A table. Its first row is the header, unless `header` is false."""

    rows: Sequence[Sequence[str]]
    header: bool = True


@dataclass(frozen=True)
class Picture:
    draw: Callable[[Figure, Box], None]
    height_in: float
    caption: str


Block = Text | Rows | Picture
