"""Pictures of the image: three orthogonal planes to one scale, in mm."""

from typing import TYPE_CHECKING

from distrecon.analysis import nema
from distrecon.analysis.report import Report
from distrecon.analysis.style import ACCENT, SECOND, printable
from distrecon.analysis.volume import AXES, display_range, nearest_index
from distrecon.arguments.arrays import Array
from distrecon.grid import Grid, Image
from distrecon.simulation.nema import sphere_centers_mm

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

# By the axis that a plane is normal to. The lower of the other two runs right, the higher up.
PLANE_NAMES = {2: "Transverse", 1: "Coronal", 0: "Sagittal"}
THIN_VOXELS = 3
TALLEST_INCHES = 5.0
SIDES = {"L": "left", "R": "right", "P": "back", "A": "front", "S": "head", "I": "feet"}
MARGIN_INCHES = (3.0, 0.75)  # what the labels take of a row's width and height


def height_inches(grid: Grid, width_inches: float) -> float:
    """The height at which the planes fill a row of this width."""
    sizes = [grid.extent_mm[_in_plane(normal)] for normal in shown_normals(grid)]
    scale = (width_inches - MARGIN_INCHES[0]) / sum(size[0] for size in sizes)
    tallest = scale * max(size[1] for size in sizes)
    return min(max(float(tallest), 1.5), TALLEST_INCHES) + MARGIN_INCHES[1]


def draw_slices(figure: FigureBase, report: Report) -> None:
    image, planes, titles = report.shown, {}, {}
    for normal in shown_normals(image.grid):
        index = nearest_index(image.grid, normal, report.focus_mm[normal])
        place = round(image.grid.centers_mm(normal)[index], 2) + 0.0
        planes[normal] = image.values.take(index, normal)
        titles[normal] = f"{PLANE_NAMES[normal]}, {AXES[normal]} = {place:g} mm".replace("-", "−")
    panels = _draw_planes(figure, image, planes, titles)
    if isinstance(report.figures, nema.NemaFigures):
        _outline_regions(panels[2], *report.figures.offset_mm[:2])


def draw_projections(figure: FigureBase, report: Report) -> None:
    normals = shown_normals(report.shown.grid)
    planes = {normal: report.shown.values.max(axis=normal) for normal in normals}
    titles = {normal: f"Maximum along {AXES[normal]}" for normal in normals}
    _draw_planes(figure, report.shown, planes, titles)


def shown_normals(grid: Grid) -> list[int]:
    """The planes worth showing: a 2-D image, or a slab of a few slices, has only one."""
    wide = [n for n in PLANE_NAMES if all(grid.shape[axis] > THIN_VOXELS for axis in _in_plane(n))]
    return wide or [2]


def _label(image: Image, axis: int) -> str:
    side = f", to the patient's {SIDES[image.patient_axes[axis]]}" if image.patient_axes else ""
    return f"{AXES[axis]} (mm){side}"


def _in_plane(normal: int) -> list[int]:
    return [axis for axis in range(3) if axis != normal]


def _draw_planes(
    figure: FigureBase, image: Image, planes: dict[int, Array], titles: dict[int, str]
) -> dict[int, Axes]:
    low, size = image.grid.low_mm, image.grid.extent_mm
    widths = [size[_in_plane(normal)[0]] for normal in planes]
    tallest = max(size[_in_plane(normal)[1]] for normal in planes)
    row = figure.subplots(1, len(planes), width_ratios=widths, squeeze=False)[0]
    panels = dict(zip(planes, row, strict=True))
    limits = display_range(list(planes.values()))
    for normal, panel in panels.items():
        right, up = _in_plane(normal)
        picture = panel.imshow(
            planes[normal].T,
            origin="lower",
            extent=(low[right], low[right] + size[right], low[up], low[up] + size[up]),
            cmap="gray_r",
            clim=limits,
        )
        # Panels of one height keep one scale, whether the row's width or its height limits them.
        middle = image.grid.center_mm[up]
        panel.set_ylim(middle - tallest / 2, middle + tallest / 2)
        panel.set(title=titles[normal], xlabel=_label(image, right), ylabel=_label(image, up))
        panel.grid(False)
        panel.spines[:].set_visible(True)
    pad = sum(widths) / widths[-1] / 60
    label = printable(image.units, 40) or "no unit"
    bar = row[-1].inset_axes((1 + pad, 0, pad, 1))
    figure.colorbar(picture, cax=bar, label=label)
    bar.grid(False)
    return panels


def _outline_regions(panel: Axes, x_mm: float, y_mm: float) -> None:
    """Show where the figures were measured, so that a misplaced phantom is plain to see."""
    from matplotlib.patches import Circle

    circles = [(at, size, SECOND) for size, at in sphere_centers_mm().items()]
    circles += [((*at, 0), nema.BACKGROUND_ROI_MM, ACCENT) for at in nema.background_centers_mm()]
    circles.append(((0, 0, 0), nema.LUNG_ROI_MM, ACCENT))
    for (x, y, _), diameter, color in circles:
        panel.add_patch(Circle((x + x_mm, y + y_mm), diameter / 2, fill=False, ec=color, lw=0.7))
