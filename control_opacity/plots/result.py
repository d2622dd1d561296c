"""The price of a perturbation: what moves, and where the poles and zeros go."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from .._typing import Array
from ..plant import Plant
from ..problem.change import Change
from .axes import BESIDE, checked_axes, control_style, new_axes
from .changes import draw_change, figure_height

#: Beyond this ratio of moduli, linear axes would merge the slow poles, so the axes are logarithmic.
STIFF = 300

#: Logarithmic axes span no more than this ratio, which leaves room for their labels.
WIDEST = 1e6

#: Rounding moves a double pole at the origin by up to this share of the size of A.
AT_ORIGIN = 1e-7

#: The room around the outermost marker, as a share of the picture.
PADDING = 0.1

#: The width of the figure, in inches.
WIDTH = 10


class Modes(NamedTuple):
    """The zeros before and after a change, and those attributes of an `OpacityResult` that are shown with them."""

    zeros_before: Array
    zeros_after: Array
    zero: complex | None
    at_every_s: bool
    stable: bool | None
    bounded_input: bool | None


def plot_result(change: Change, modes: Modes, title: str, ax: Any = None) -> ct.ControlPlot:
    """Draw a result; see `OpacityResult.plot`."""
    with control_style():
        if ax is None:
            ax = new_axes((WIDTH, figure_height(change)), 1, 2, title)
        axes = checked_axes(ax, 2, "two matplotlib axes, as from plt.subplots(1, 2)")
        lines = np.empty((1, 2), object)
        lines[0, 0] = draw_change(axes[0], change)
        lines[0, 1] = _poles_and_zeros(axes[1], change.before, change.after, modes)
        axes[1].set(title=_verdicts(modes), xlabel="Real", ylabel="Imaginary")
        legend = axes[1].legend(frameon=False, **BESIDE)
    return ct.ControlPlot(lines, axes, legend=legend)


def _verdicts(modes: Modes) -> str:
    lines = ["Poles and zeros"]
    if modes.stable is not None:
        lines.append(f"The new plant is {'stable' if modes.stable else 'not stable'}.")
    if modes.at_every_s:
        lines.append("An input of any waveform can go unseen.")
    elif modes.bounded_input is not None:
        lines.append(f"The masking input {'stays bounded' if modes.bounded_input else 'grows'}.")
    return "\n".join(lines)


def _poles_and_zeros(ax: Axes, before: Plant, after: Plant, modes: Modes) -> list[Line2D]:
    """Draw the poles and zeros of both plants, and return their lines."""

    def mark(points: Array, label: str, marker: str, color: str, size: float) -> Line2D:
        if not len(points):
            label = "_nothing to show" if modes.at_every_s else f"{label}: none"  # matplotlib omits those with a _
        style: dict[str, Any] = {"marker": marker, "color": color, "markersize": size, "markerfacecolor": "none"}
        return ax.plot(points.real, points.imag, linestyle="none", label=label, **style)[0]

    hiding = [] if modes.zero is None or modes.at_every_s else [modes.zero, modes.zero.conjugate()]
    lines = [
        mark(np.linalg.eigvals(before.block("A")), "poles before", "x", "0.55", 8),
        mark(modes.zeros_before, "zeros before", "o", "0.55", 8),
        mark(np.linalg.eigvals(after.block("A")), "poles after", "x", "C0", 5),
        mark(modes.zeros_after, "zeros after", "o", "C0", 5),
        mark(np.array(hiding), "the hiding zero", "o", "C3", 13),
    ]
    if modes.at_every_s:
        shade: dict[str, Any] = {"color": "C3", "alpha": 0.1, "linewidth": 0, "zorder": 0}
        ax.add_artist(Rectangle((0, 0), 1, 1, transform=ax.transAxes, label="a hidden motion\nat every s", **shade))

    edge: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1, "label": "stability boundary"}
    if before.dt:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
        ax.plot(circle.real, circle.imag, **edge)
    elif before.dt is not None:
        ax.axvline(0, **edge)
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    points = np.concatenate([line.get_xydata() @ np.array([1, 1j]) for line in lines])
    if before.dt:
        _frame_unit_circle(ax, points)
    else:
        _frame_origin(ax, points, abs(before.block("A")).max() or 1.0)
    return lines


def _frame_unit_circle(ax: Axes, points: Array) -> None:
    """Show the points and the unit circle, with the same scale on both axes, so that the circle is round."""
    points = np.append(points, [-1, 1, 1j])
    if abs(points).max() > STIFF:
        _logarithmic(ax, 1.0)
    else:
        _linear(ax, points)
    ax.set_aspect("equal", adjustable="datalim")


def _frame_origin(ax: Axes, points: Array, size: float) -> None:
    """Show the points and the origin, for an A of this size."""
    apart = abs(points).max() > AT_ORIGIN * size
    points = np.append(points, [0] if apart else [-size, size])
    moduli = abs(points)
    smallest = moduli[moduli >= moduli.max() / WIDEST].min()
    if moduli.max() > STIFF * smallest:
        _logarithmic(ax, 10 ** np.ceil(np.log10(smallest)))
    else:
        _linear(ax, points)


def _logarithmic(ax: Axes, linear: float) -> None:
    """Make both axes logarithmic beyond this distance from the origin."""
    ax.set_xscale("symlog", linthresh=linear)
    ax.set_yscale("symlog", linthresh=linear)
    ax.locator_params(numticks=5)
    ax.update_datalim([(-linear, -linear), (linear, linear)])
    ax.margins(PADDING)


def _linear(ax: Axes, points: Array) -> None:
    """Leave room around the points, with the real axis across the middle."""
    left = points.real.min()
    right = points.real.max()
    pad = PADDING * max(right - left, abs(points.imag).max())
    height = abs(points.imag).max() + pad
    ax.update_datalim([(left - pad, -height), (right + pad, height)])
    ax.margins(0)
