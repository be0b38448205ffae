"""The figure that every plot returns. Only this module needs matplotlib in order to be imported."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from wfst.viz.palette import PALE

STYLE: Any = {
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 10,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "svg.hashsalt": "wfst",  # the same plot gives the same file
    "text.parse_math": False,
}

_FILE_DPI, _INLINE_DPI = 160, 90
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


class InlineFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been set up; this one always."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=_INLINE_DPI)


def render(figure: Figure, format: str, *, dpi: int = _FILE_DPI) -> bytes:
    picture = io.BytesIO()
    with rc_context(STYLE):
        figure.savefig(picture, format=format, dpi=dpi, metadata=_UNDATED[format])
    return picture.getvalue()
