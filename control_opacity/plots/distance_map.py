"""A distance map as contours above the real axis, or as a surface."""

from __future__ import annotations

import textwrap
from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._typing import Array
from ..plant import Plant
from ..problem.region import Boundary, Region
from ..problem.region_forms import stability_boundary
from .axes import BESIDE, control_style, new_axes

#: The scale ends at this quantile of the values, because those beside an infeasible curve have no bound.
TOP = 0.98

#: The scale spans at least and at most these ratios, so that a plateau shows no rounding noise and a zero has a place.
NARROWEST = 1.5
WIDEST = 1e6

#: A window whose sides differ by more than this ratio would be a sliver if both had one scale.
SLIMMEST = 5

LEVELS = 20
EDGE_POINTS = 721
TITLE_WIDTH = 64
FIGURE_SIZE = (8.5, 7)
PANELS: dict[str, Any] = {"rows": 2, "sharex": True, "height_ratios": (3, 1)}
SOLID: dict[str, Any] = {"subplot_kw": {"projection": "3d"}}

INFEASIBLE = "0.85"
MARKER: dict[str, Any] = {"linestyle": "none", "markeredgecolor": "black", "zorder": 5}
OPTIMUM = MARKER | {"marker": "*", "markersize": 14, "color": "C3"}
DIP = MARKER | {"marker": "v", "markersize": 7, "color": "white"}
POLE = MARKER | {"marker": "X", "markersize": 8, "color": "white"}
STABILITY: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.5}
REGION: dict[str, Any] = {"color": "C1", "linewidth": 2.5}

#: Points of the plane, their values (0 for none), a label and a style.
Mark = tuple[Array, Array | float, str, dict[str, Any]]


class Optimum(NamedTuple):
    """The answer over the whole region."""

    status: str
    distance: float
    certified: bool
    zero: complex | None


class Chart(NamedTuple):
    """The arrays of a `DistanceMap`, and what is marked on them."""

    real: Array
    imag: Array
    values: Array
    exact: Array
    axis_points: Array
    axis_values: Array
    axis_is_exact: bool
    dip_points: Array
    dip_values: Array
    description: str
    plant: Plant
    region: Region
    optimum: Optimum


def plot_map(chart: Chart, ax: Any, kind: str) -> ct.ControlPlot:
    """Draw a distance map; see `DistanceMap.plot`."""
    if kind not in ("contour", "surface"):
        raise ValueError(f"unknown kind of plot {kind!r}; pass 'contour' or 'surface'")
    flat = kind == "contour"
    with control_style():
        if ax is None:
            ax = new_axes(FIGURE_SIZE, **(PANELS if flat else SOLID))
        axes = np.ravel(ax)
        solid = [item.name == "3d" if isinstance(item, Axes) else None for item in axes]
        if solid != ([False, False] if flat else [True]):
            raise ValueError(
                "ax must be two matplotlib axes, as from plt.subplots(2)"
                if flat
                else "ax must be one three-dimensional axes, as from plt.figure().add_subplot(projection='3d')"
            )
        lines = np.empty((len(axes), 1), object)
        scale = _scale(chart)
        if flat:
            lines[0, 0], patches = _contours(axes[0], chart, scale)
            lines[1, 0] = _real_axis(axes[1], chart, scale)
            if chart.plant.dt:
                _make_circles_round(axes[0], axes[1], chart)
        else:
            lines[0, 0], patches = _surface(axes[0], chart, scale)
        title = chart.description[0].upper() + chart.description[1:]
        axes[0].set_title(textwrap.fill(title, TITLE_WIDTH))
        named = {line.get_label(): line for line in lines[0, 0]}
        place = BESIDE if flat else {"loc": "upper left"}
        legend = axes[0].legend(handles=[*named.values(), *patches], frameon=False, **place)
    return ct.ControlPlot(lines, axes[:, None], legend=legend)


def _make_circles_round(plane: Axes, real_axis: Axes, chart: Chart) -> None:
    """Give both axes of the plane one scale. The panel for the real axis shrinks with it, and so stays as wide."""
    shape = np.ptp(chart.imag) / np.ptp(chart.real)
    if 1 / SLIMMEST <= shape <= SLIMMEST:
        heights = [panel.get_position(original=True).height for panel in (plane, real_axis)]
        plane.set_aspect("equal", adjustable="box")
        real_axis.set_box_aspect(shape * heights[1] / heights[0])


def _scale(chart: Chart) -> tuple[float, float]:
    """Return the ends of the logarithmic scale of the values."""
    known = (part[np.isfinite(part) & (part > 0)] for part in (chart.values, chart.axis_values, chart.dip_values))
    parts = [part for part in known if len(part)]
    if not parts:
        return 1 / NARROWEST, 1.0
    high = max(np.quantile(parts[0], TOP), *(part.min() for part in parts))
    low = max(min(part.min() for part in parts), high / WIDEST)
    if 0 < chart.optimum.distance < np.inf and _optimum(chart)[0].size:
        high = max(high, chart.optimum.distance)
    return low, max(high, NARROWEST * low)


def _heights(values: Array, scale: tuple[float, float]) -> Array:
    """Return the logarithms of the values, cut to the scale, and NaN for those that are not finite."""
    return np.where(np.isfinite(values), np.log10(np.clip(values, *scale)), np.nan)


def _ticks(scale: tuple[float, float]) -> tuple[Array, list[str]]:
    """Return round values on the scale, as heights and as labels."""
    low, high = scale
    ticks = np.asarray(MaxNLocator(5).tick_values(low, high))
    if high > 10 * low:
        decades = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high))
        ticks = np.outer(decades, [1, 2, 5] if len(decades) < 5 else [1]).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    return np.log10(ticks), [f"{tick:.3g}" for tick in ticks]


def _visible(chart: Chart, points: Array) -> Array:
    """Tell which points lie in the window."""
    x = chart.real
    y = chart.imag
    return (points.real >= x[0]) & (points.real <= x[-1]) & (points.imag >= y[0]) & (points.imag <= y[-1])


def _optimum(chart: Chart) -> tuple[Array, str]:
    """Return the optimum and its conjugate, where they lie in the window, and their label."""
    result = chart.optimum
    if result.zero is None:
        infimum = f" (infimum {result.distance:.4g})" if result.status == "unattained" else ""
        return np.zeros(0, complex), f"no optimum:\n{result.status.replace('_', ' ')}{infimum}"
    points = np.unique([result.zero, result.zero.conjugate()])
    points = points[_visible(chart, points)]
    name = "optimum" if result.certified else "best found"
    return points, f"{name}, {result.distance:.4g}" + ("" if len(points) else "\n(outside the window)")


def _edge(chart: Chart, boundary: Boundary) -> Array:
    """Return points along a boundary."""
    if not boundary.a:
        return boundary.crossings()[0] + 1j * np.linspace(chart.imag[0], chart.imag[-1], EDGE_POINTS)
    radius = np.sqrt(abs(boundary.c)) / np.sqrt(abs(boundary.a))
    return boundary.center + radius * np.exp(1j * np.linspace(0, 2 * np.pi, EDGE_POINTS))


def _marks(chart: Chart) -> list[Mark]:
    """Return what is marked on the plane, with NaN for the points outside the window."""
    plant = chart.plant
    region = chart.region
    outlines = []
    if region.point is not None:
        outlines.append((np.array([region.point]), "region", REGION | {"marker": "o", "linestyle": "none"}))
    edges = [chart.axis_points + 0j] if region.real else [_edge(chart, boundary) for boundary in region.boundaries]
    reach = abs(chart.real).max()
    outlines += [(np.where(region.contains(edge, scale=reach), edge, np.nan), "region", REGION) for edge in edges]
    if plant.dt is not None:
        outlines.append((_edge(chart, stability_boundary(plant.dt)), "stability boundary", STABILITY))
    poles = np.linalg.eigvals(plant.block("A")) + 0j
    shown = _visible(chart, poles).sum()
    outlines.append((poles, f"poles ({shown} of {len(poles)})" if shown < len(poles) else "poles", POLE))

    marks: list[Mark] = [(s, 0, label, style) for s, label, style in outlines]
    if len(chart.dip_points):
        marks.append((chart.dip_points, chart.dip_values, "isolated dips", DIP))
    optimum, label = _optimum(chart)
    marks.append((optimum, chart.optimum.distance, label, OPTIMUM))
    return [(np.where(_visible(chart, s), s, np.nan), value, label, style) for s, value, label, style in marks]


def _off_axis(chart: Chart) -> Array:
    """Select the rows of the grid, without the real axis: the value jumps there, and would smear its neighbours."""
    return (chart.imag != 0) | (len(chart.imag) < 3)  # a plot needs two rows


def _value_name(exact: bool) -> str:
    return "Distance" if exact else "Lower bound"


def _is_exact(chart: Chart) -> bool:
    """Tell whether the colours stand for distances, if only in places."""
    shown = np.isfinite(chart.values) & (chart.imag != 0)[:, None]
    return bool(chart.exact[shown].any()) if shown.any() else chart.axis_is_exact


def _contours(ax: Axes, chart: Chart, scale: tuple[float, float]) -> tuple[list[Line2D], list[Patch]]:
    """Draw the plane, and return its lines and what its fills mean."""
    rows = _off_axis(chart)
    x = chart.real
    y = chart.imag[rows]
    values = chart.values[rows]
    patches = []

    def fill(where: Array, label: str, color: Any, hatch: str | None = None) -> None:
        if where.any():
            ax.contourf(x, y, where * 1.0, [0.01 if color == INFEASIBLE else 0.5, 2], colors=[color], hatches=[hatch])
            patches.append(Patch(facecolor=color, edgecolor="0.4", hatch=hatch, label=label))

    fill(np.isinf(values), "infeasible", INFEASIBLE)
    fill(np.isnan(values), "not known", "none", "xx")
    if np.isfinite(values).any():
        heights = _heights(values, scale)
        levels = np.linspace(np.log10(scale[0]), np.log10(scale[1]), LEVELS + 1)
        filled = ax.contourf(x, y, heights, levels, extend="both")
        bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.035, 0.55)), label=_value_name(_is_exact(chart)))
        positions, labels = _ticks(scale)
        bar.set_ticks(list(positions), labels=labels)
    if _is_exact(chart):
        fill(np.isfinite(values) & ~chart.exact[rows], "only a lower bound", "none", "//")
    if chart.region.boundaries and not chart.region.real:
        fill(~chart.region.contains(x + 1j * y[:, None]), "outside the region", (1, 1, 1, 0.4))
    lines = [ax.plot(s.real, s.imag, label=label, **style)[0] for s, _, label, style in _marks(chart)]
    ax.set(xlim=x[[0, -1]], ylim=chart.imag[[0, -1]], ylabel="Imaginary")
    return lines, patches


def _real_axis(ax: Axes, chart: Chart, scale: tuple[float, float]) -> list[Line2D]:
    """Draw the values on the real axis, and return the lines."""
    x = chart.axis_points
    values = np.where(np.isin(chart.axis_points, chart.dip_points), np.nan, chart.axis_values)
    positive = values[np.isfinite(values) & (values > 0)]
    low = scale[0]
    high = max(scale[1], np.quantile(positive, TOP) if len(positive) else 0)
    lines = ax.plot(x, np.where(np.isfinite(values), np.maximum(values, low), np.nan), color="C0")
    band: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linewidth": 0}
    ax.fill_between(x, 0, 1, where=list(np.isinf(chart.axis_values)), color=INFEASIBLE, **band)
    for s, value, _, style in _marks(chart):
        real = np.isfinite(s) & (s.imag == 0)
        if style in (DIP, OPTIMUM) and real.any():
            heights = np.maximum(np.broadcast_to(value, s.shape)[real], low)
            lines += ax.plot(s.real[real], heights, **style)
            high = max(high, heights.max())
    if chart.plant.dt is not None:
        lines += [ax.axvline(place, **STABILITY) for place in stability_boundary(chart.plant.dt).crossings()]
    lines += [ax.axvline(place.real, zorder=1, **REGION) for place in chart.region.corners if not place.imag]
    room = (high / low) ** 0.1
    ax.set(yscale="log", xlim=chart.real[[0, -1]], ylim=(low / room, high * room), xlabel="Real")
    ax.set(title="On the real axis, where the value jumps", ylabel=_value_name(chart.axis_is_exact))
    positions, labels = _ticks((low, high))
    step = 1 + len(labels) // 6
    ax.set_yticks(10 ** positions[::step], labels[::step])
    ax.minorticks_off()
    if not (chart.axis_values > 0).any():
        ax.set_yticks([low], ["0"])
    return lines


def _surface(ax: Any, chart: Chart, scale: tuple[float, float]) -> tuple[list[Line2D], list[Patch]]:
    """Draw the surface over a floor that bears the marks, and return the lines and what the floor's fill means."""
    rows = _off_axis(chart)
    x, y = np.meshgrid(chart.real, chart.imag[rows])
    values = chart.values[rows]
    low, high = np.log10(scale)
    patches = []
    floor = low - 0.3 * (high - low)
    ax.computed_zorder = False
    if np.isinf(values).any():
        ax.contourf(x, y, np.isinf(values) * 1.0, [0.5, 2], colors=[INFEASIBLE], offset=floor, zorder=1)
        patches.append(Patch(facecolor=INFEASIBLE, edgecolor="0.4", label="infeasible"))
    if np.isfinite(values).any():
        style = {"cmap": "viridis", "vmin": low, "vmax": high, "alpha": 0.75, "linewidth": 0, "zorder": 3}
        ax.plot_surface(x, y, _heights(values, scale), rcount=70, ccount=70, **style)
    axis = np.where(_visible(chart, chart.axis_points + 0j), _heights(chart.axis_values, scale), np.nan)
    axis[np.isin(chart.axis_points, chart.dip_points)] = np.nan
    lines = ax.plot(chart.axis_points, 0 * chart.axis_points, axis, color="C3", zorder=4, label="on the real axis")
    for s, value, label, marks in _marks(chart):
        raised = marks in (DIP, OPTIMUM)
        heights = _heights(np.broadcast_to(value, s.shape), scale) if raised else np.full(len(s), floor)
        lines += ax.plot(s.real, s.imag, heights, label=label, **(marks | {"zorder": 5 if raised else 2}))
    ax.set(xlim=chart.real[[0, -1]], ylim=chart.imag[[0, -1]], zlim=(floor, high), xlabel="Real", ylabel="Imaginary")
    ax.set_zlabel(_value_name(_is_exact(chart)))
    ax.set_zticks(*_ticks(scale))
    for tick in ax.get_zticklabels():  # matplotlib 3.8 lays out the figure with them far outside
        tick.set_position((0, 0))
    ax.view_init(elev=22)
    return lines, patches
