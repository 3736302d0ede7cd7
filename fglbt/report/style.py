"""How every chart looks, and the one colour that each method keeps."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.typing import LineStyleType

# Okabe and Ito's colours, then Paul Tol's muted ones. Each six can be told apart without red or
# green vision.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#222222",
    "#7B3FE4",
    "#8C510A",
    "#882255",
    "#999933",
    "#56B4E9",
    "#CC6677",
)
PANEL_METHODS = 6
GREY = "#C4C4C4"
_DASHES: tuple[LineStyleType, ...] = ("-", "--", ":", "-.")
_MARKERS = "osD^vP"
_LONGEST_LABEL = 24
_SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlepad": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#888888",
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "fglbt",
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "text.parse_math": False,
    "text.usetex": False,
    "date.converter": "concise",
}


@dataclass(frozen=True)
class Style:
    colour: str
    dashes: LineStyleType
    marker: str
    panel: int = 0  # the chart that shows it in colour; a page has only the first

    @property
    def in_grey(self) -> "Style":
        return Style(GREY, "-", "o", self.panel)

    @property
    def as_shown(self) -> "Style":
        """In the first chart, and in tables."""
        return self.in_grey if self.panel else self


def styles(names: Sequence[str], panels: Mapping[str, int] | None = None) -> dict[str, Style]:
    """Each name's style, by its place in `names`. `panels` puts some of them in charts.

    A name gives up its own colour only to an earlier one in the same chart.
    """
    found: dict[str, Style] = {}
    for name, panel in (panels or dict.fromkeys(names, 0)).items():
        taken = {style.colour for style in found.values() if style.panel == panel}
        place = names.index(name)
        while COLOURS[place % len(COLOURS)] in taken and len(taken) < len(COLOURS):
            place += 1
        turn, colour = divmod(place, len(COLOURS))
        dashes, marker = _DASHES[turn % len(_DASHES)], _MARKERS[(place + turn) % len(_MARKERS)]
        found[name] = Style(COLOURS[colour], dashes, marker, panel)
    return found


@contextmanager
def chart_settings() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A browser has the fonts that we lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """With TrueType fonts, since journals refuse a PDF that has Type 3 ones."""
        with chart_settings():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return to_bytes(self, "png", dpi=120)


def new_chart(title: str, width: float = 4.8) -> tuple[Figure, Axes]:
    figure = Chart(figsize=(width, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title)
    return figure, axes


def shortened(label: str, length: int) -> str:
    """The label without its middle, since labels often differ only at one end."""
    half = length // 2
    return label if len(label) <= length else f"{label[: half - 1]}\u2026{label[-half:]}"


def add_legend(
    figure: Figure, shown: dict[str, Style], markers: bool = False, lines: bool = True
) -> None:
    labels = [shortened(name, _LONGEST_LABEL) for name in shown]
    handles = [
        Line2D(
            [],
            [],
            color=s.colour,
            linestyle=s.dashes if lines else "",
            marker=s.marker if markers else "",
        )
        for s in shown.values()
    ]
    columns = max(
        1, min(len(labels), int(11 * figure.get_figwidth()) // (max(map(len, labels)) + 5))
    )
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.0,
        handlelength=1.7,
        handletextpad=0.5,
    )


def log_axis(axes: Axes, which: str, low: float, high: float) -> None:
    """Plain numbers at round ticks, as many as the range has room for."""
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis, span = getattr(axes, f"{which}axis"), high / low
    if span < 2.5:
        axis.set_major_locator(MaxNLocator(5))
    else:
        steps = (1,) if span > 300 else (1, 2, 5) if span > 12 else (1, 1.5, 2, 3, 5, 7)
        axis.set_major_locator(LogLocator(subs=steps, numticks=9))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:,.0f}" if 10 <= value < 1e7 else f"{value:g}")
    )
    axis.set_minor_formatter(NullFormatter())


def to_svg(figure: Figure) -> str:
    """Markup to put inside a page, which needs no namespaces."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    svg = text.getvalue()
    view = re.search(r'viewBox="[^"]*"', svg)
    body = svg[svg.index(">", svg.index("<svg")) + 1 :]
    return f"<svg {view[0] if view else ''}>" + re.sub(
        r' d="[^"]*"', lambda m: re.sub(r"(\.\d)\d+|\n", r"\1", m[0]), body
    )


def to_bytes(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()
