"""The look of the pictures, and matplotlib's set-up."""

import io
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, MUTED, RULE = "#1c2430", "#5d6878", "#d5dae1"
ACCENT, SECOND, THIRD = "#1668b3", "#e2690f", "#23906b"
WIDTH_INCHES = 12.0
DOTS_PER_INCH = 150

STYLE: dict[Any, Any] = {
    # File names and units are the user's text, in which a dollar sign is only that.
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.labelcolor": MUTED,
    "axes.edgecolor": RULE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={[ACCENT, SECOND, THIRD]})",
    "grid.color": "#eceff3",
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
}


def render_png(height_inches: float, draw: Callable[[Figure], None]) -> bytes:
    """Draw without a display, and without the user's own matplotlib settings."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn with boxes, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((WIDTH_INCHES, height_inches), DOTS_PER_INCH, layout="constrained")
        draw(figure)
        png = io.BytesIO()
        figure.savefig(png, format="png")
    return png.getvalue()


def printable(text: str, longest: int) -> str:
    """One line of bounded length, without control characters or undecodable bytes."""
    clean = "".join(letter if letter.isprintable() else "?" for letter in text)
    half = longest // 2
    return clean if len(clean) <= longest else f"{clean[:half]}…{clean[-half:]}"
