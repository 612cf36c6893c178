"""A matplotlib figure that keeps its style wherever it is saved or shown."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from twrc.emulator.experiments.sweeps.plotting_library import default_style

COLUMN_INCHES = 3.5

_STYLE = {
    "font.family": "STIXGeneral",  # Like Times, and part of matplotlib.
    "mathtext.fontset": "stix",
    "font.size": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.linewidth": 0.6,
    "lines.markeredgewidth": 0.7,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "ps.fonttype": 42,
}


@contextlib.contextmanager
def paper_style() -> Iterator[None]:
    """Use the fonts and line widths that suit one column of a paper, within the `with` block."""
    with default_style(), matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield


class PaperFigure(Figure):
    """A figure that applies the paper style again whenever it is saved.

    Matplotlib chooses ticks and fonts only when it renders a figure, long after `twrc.plot`
    returns.
    """

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with paper_style():
            super().savefig(*arguments, **keywords)

    def as_bytes(self, kind: str, **keywords: Any) -> bytes:
        """Return the figure as the content of a file of the format `kind`, such as "pdf"."""
        self.savefig(file := io.BytesIO(), format=kind, **keywords)
        return file.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png", dpi=160)
