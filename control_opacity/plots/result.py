"""The price of a perturbation: what moves, and where the poles and zeros go."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._typing import Array
from ..plant import Plant
from .axes import BESIDE, checked_axes, control_style, new_axes
from .changes import MOST_PARAMETERS, ParameterChange, heat_map, parameter_bars

#: Beyond this ratio of moduli, linear axes would merge the slow poles, so the axes are logarithmic.
STIFF = 300

#: Logarithmic axes span no more than this ratio, which leaves room for their labels.
WIDEST = 1e6

#: Rounding moves a double pole at the origin by up to this share of the size of A.
AT_ORIGIN = 1e-7

#: The room around the outermost marker, as a share of the picture.
PADDING = 0.1

#: The figure grows by this much for each parameter beyond those that it holds at its least height.
WIDTH, HEIGHT, ROW_HEIGHT, ROWS_HELD = 10, 4.6, 0.18, 18


def plot_result(
    plant: Plant,
    delta: Array,
    after: Plant,
    zeros: tuple[Array, Array],
    zero: complex | None,
    title: str,
    stable: bool | None,
    bounded_input: bool | None,
    *,
    ax: Any = None,
    parameters: ParameterChange | None = None,
    percent: bool = False,
) -> ct.ControlPlot:
    """Draw a result; see `OpacityResult.plot`.

    The left panel shows the `parameters` if there are any, and else the changes of the entries,
    in `percent` of their old values if asked.
    """
    with control_style():
        if ax is None:
            rows = 0 if parameters is None else min(len(parameters.names), MOST_PARAMETERS)
            ax = new_axes((WIDTH, HEIGHT + ROW_HEIGHT * max(rows - ROWS_HELD, 0)), 1, 2, title)
        axes = checked_axes(ax, 2, "two matplotlib axes, as from plt.subplots(1, 2)")
        lines = np.empty((1, 2), object)
        if parameters is None:
            lines[0, 0] = heat_map(axes[0], plant, plant.effective(delta), percent)
        else:
            lines[0, 0] = parameter_bars(axes[0], parameters)
        lines[0, 1] = _poles_and_zeros(axes[1], plant, after, zeros, zero)
        axes[1].set(title=_verdicts(stable, bounded_input), xlabel="Real", ylabel="Imaginary")
        legend = axes[1].legend(frameon=False, **BESIDE)
    return ct.ControlPlot(lines, axes, legend=legend)


def _verdicts(stable: bool | None, bounded_input: bool | None) -> str:
    title = "Poles and zeros"
    if stable is not None:
        title += f"\nThe new plant is {'stable' if stable else 'not stable'}."
    if bounded_input is not None:
        title += f" The masking input {'stays bounded' if bounded_input else 'grows'}."
    return title


def _poles_and_zeros(
    ax: Axes, before: Plant, after: Plant, zeros: tuple[Array, Array], zero: complex | None
) -> list[Line2D]:
    """Draw the poles and zeros of both plants, and return their lines."""

    def mark(points: Array, label: str, **style: Any) -> Line2D:
        label = label if len(points) else f"{label}: none"
        return ax.plot(points.real, points.imag, linestyle="none", markerfacecolor="none", label=label, **style)[0]

    lines = []
    for plant, own, when, color, size in zip((before, after), zeros, ("before", "after"), ("0.55", "C0"), (8, 5)):
        poles = np.linalg.eigvals(plant.block("A"))
        lines.append(mark(poles, f"poles {when}", marker="x", color=color, markersize=size))
        lines.append(mark(own, f"zeros {when}", marker="o", color=color, markersize=size))
    hiding = np.array([] if zero is None else [zero, zero.conjugate()])
    lines.append(mark(hiding, "the hiding zero", marker="o", color="C3", markersize=13))

    dt = before.dt
    edge: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1, "label": "stability boundary"}
    if dt:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
        ax.plot(circle.real, circle.imag, **edge)
    elif dt is not None:
        ax.axvline(0, **edge)
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    points = np.concatenate([line.get_xydata() @ np.array([1, 1j]) for line in lines])
    _frame(ax, points, abs(before.block("A")).max() or 1.0, bool(dt))
    return lines


def _frame(ax: Axes, points: Array, size: float, discrete: bool) -> None:
    """Choose scales and limits that show the points, the origin and, in discrete time, the unit circle."""
    apart = abs(points).max() > AT_ORIGIN * size
    points = np.append(points, [-1, 1, 1j] if discrete else [0] if apart else [-size, size])
    moduli = abs(points)
    smallest = 1.0 if discrete else moduli[moduli >= moduli.max() / WIDEST].min()
    if moduli.max() > STIFF * smallest:
        linear = 10 ** np.ceil(np.log10(smallest))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_yscale("symlog", linthresh=linear)
        ax.locator_params(numticks=5)
        ax.update_datalim([(-linear, -linear), (linear, linear)])
        ax.margins(PADDING)
        return
    left, right = points.real.min(), points.real.max()
    pad = PADDING * max(right - left, abs(points.imag).max())
    height = abs(points.imag).max() + pad
    ax.update_datalim([(left - pad, -height), (right + pad, height)])
    ax.margins(0)
    if discrete:
        ax.set_aspect("equal", adjustable="datalim")
