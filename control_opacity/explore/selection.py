"""Which few entries of a plant to free, and what each further one is worth."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from math import comb
from typing import Any

import control as ct
import numpy as np

from .._typing import Array, Norm
from ..check.statuses.verify import NOTHING
from ..plant import Locked, Plant, block_of
from ..problem.affine import Affine
from ..problem.checks import check_count, check_switch
from ..problem.masks import Structured
from ..problem.problem import Clock, Verdict
from ..problem.question import Question, pose
from ..problem.scaled import Scaled
from ..result import OpacityResult, make_result
from ..runtime.blas_threads import blas_threads
from ..runtime.progress import counting, running_clock
from ..search.subsets.beam import Choice, EntrySearch, SubsetSearch, restricted
from ..solve import solve
from ..text.report import norm_name
from ..warning import OpacityWarning

#: An entry as a mask takes it: the block, and the labels of its row and column. Or a parameter's name.
Entry = tuple[str, str | int, str | int] | str

#: The share of the time limit that the problem with every candidate free may take.
WHOLE_SHARE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class EntrySelection(Locked):
    """The best entries to free for each budget from 0 to k.

    It is returned by `select_entries`, and prints as a table. All attributes but the
    last are indexed by the budget, so ``results[3]`` is the answer with at most three entries.

    Attributes
    ----------
    entries : tuple of tuple
        The chosen entries as ``(block, row label, column label)``, which serve as a mask; or the
        names of the chosen `Parameters`.
        They are fewer than the budget where more did not help, and none where there is no answer.
    results : tuple of OpacityResult
        The answer with those entries free. Its own bound and certificate speak of those
        entries alone. Without an answer, its status is ``"infeasible"`` if every choice is
        shown impossible, and else ``"not_found"``.
    distances : ndarray
        Their distances, which never rise.
    lower_bounds : ndarray
        No choice of so many candidates has a smaller distance. It is 0 where nothing is proved.
    certified : ndarray of bool
        Whether the bound is within 1e-4 of the distance, so that the choice is proved the best.
    exhaustive : ndarray of bool
        Whether every choice was searched or ruled out. If not, the choice is a heuristic's.
        If so but it is not certified, it is the best unless the search of some choice missed its minimum.
    all_free : OpacityResult
        The answer with every candidate free, which no budget can beat.
    """

    entries: tuple[tuple[Entry, ...], ...]
    results: tuple[OpacityResult, ...]
    distances: Array
    lower_bounds: Array
    certified: Array
    exhaustive: Array
    all_free: OpacityResult

    def __repr__(self) -> str:
        return f"<EntrySelection of {self.all_free._plant.name}: budgets 0 to {len(self.results) - 1}>"

    def __str__(self) -> str:
        lines = [f"{'budget':>6}  {'distance':<12} {'choice':<17} entries"]
        for count, result in enumerate(self.results[1:], 1):
            names = " ".join(map(entry_name, self.entries[count])) + " (unattained)" * (result.status == "unattained")
            lines.append(f"{count:6}  {_value(result):<12} {self._standing(count):<17} {names}".rstrip())
        return "\n".join([*lines, f"{'all':>6}  {_value(self.all_free)}"])

    def _standing(self, count: int) -> str:
        return "proved" if self.certified[count] else "all searched" if self.exhaustive[count] else "heuristic"

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Plot the distance against the budget, with the entries that join and leave.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        control.ControlPlot
            Its `lines` and `axes` have shape (1, 1). The first line holds the distances.

        Raises
        ------
        ValueError
            If `ax` is not one axes.

        Examples
        --------
        >>> import control as ct
        >>> import control_opacity as co
        >>> sys = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0)
        >>> sys.select_entries(2, "C").plot().axes.shape
        (1, 1)
        """
        from ..plots.selection import Budget, plot_selection

        budgets = [
            Budget(result.status, result.distance, bound, self._standing(count), tuple(map(entry_name, entries)))
            for count, (result, bound, entries) in enumerate(zip(self.results, self.lower_bounds, self.entries))
        ]
        whole = self.all_free
        what = "Parameters" if whole._costs == "parameters" else "Entries"
        title = f"Which {what.lower()} of {whole._plant.name} to free{' (transposed)' * whole.dual}"
        return plot_selection(
            budgets, Budget(whole.status, whole.distance, whole.lower_bound), title, norm_name(whole._summary), ax, what
        )


def _value(result: OpacityResult) -> str:
    return f"{result.distance:.6g}" if result.distance < np.inf else result.status.replace("_", " ")


def entry_name(entry: Entry) -> str:
    """Return an entry as a result prints it."""
    return entry if isinstance(entry, str) else "{}[{}, {}]".format(*entry)


def select_entries(
    sys: ct.StateSpace,
    k: int,
    candidates: Any = None,
    *,
    region: Any = None,
    norm: Norm = 2,
    weights: Any = None,
    secret: Any = None,
    share: float | None = None,
    dual: bool = False,
    max_subsets: int = 100,
    certify: bool = True,
    time_limit: float | None = 60,
    progress: bool = True,
) -> EntrySelection:
    """Choose the entries to free that bring a plant nearest to opacity, for each budget up to k.

    A budget with few subsets of the candidates has them all searched. Any other gets a
    heuristic: a beam search with swaps, steered by the first-order effect of each entry.
    Either way every perturbation is verified, and the answer says which it was.

    Parameters
    ----------
    sys : control.StateSpace
        The plant, in either time base.
    k : int
        The largest budget, from 1 to the number of candidates.
    candidates : optional
        The entries to choose from, as any mask of `opacity_distance` but a `Structured`
        or an `Affine`. By default every entry, except that a D which is zero stays zero.
        With `Parameters`, the choice is among its parameters.
    region, norm, weights, secret, share, dual : optional
        As in `opacity_distance`.
    max_subsets : int, optional
        A budget with at most this many subsets has them all searched.
    certify : bool, optional
        Whether to prove lower bounds: for the chosen entries, for all candidates together,
        and for every subset where all are searched.
    time_limit : float or None, optional
        Seconds after which the best choices so far are returned. None sets no limit.
    progress : bool, optional
        Whether a run longer than two seconds shows a progress bar, in a terminal or a notebook.

    Returns
    -------
    EntrySelection
        It prints as a table, and its `plot` method draws the trade-off.

    Raises
    ------
    TypeError
        If `k` or `max_subsets` is not an integer, the candidates are not single entries,
        and as `opacity_distance`.
    ValueError
        If `k` is not between 1 and the number of candidates, `max_subsets` is negative,
        and as `opacity_distance`.

    Warns
    -----
    OpacityWarning
        If the time limit is reached.

    See Also
    --------
    opacity_distance

    Examples
    --------
    >>> import control as ct
    >>> import control_opacity as co
    >>> sys = ct.ss([[-1, 3], [0, -2]], [[0], [0]], [[1, 0]], 0, states=["seen", "secret"], outputs="gauge")
    >>> selection = sys.select_entries(2, "C")
    >>> selection.entries[2]
    (('C', 'gauge', 'seen'), ('C', 'gauge', 'secret'))
    >>> selection.distances.round(4)
    array([   inf, 1.    , 0.9487])
    >>> selection.results[2].system.is_opaque()
    True
    """
    check_switch(certify, "certify")
    check_switch(progress, "progress")
    check_count(k, "k", 1)
    check_count(max_subsets, "max_subsets", 0)
    if isinstance(candidates, Structured | Affine):
        raise TypeError(
            f"candidates must be single entries, which the parameters of a mask of type {type(candidates).__name__} "
            "are not; pass block letters, 'nonzero', a 0/1 array, a list of (block, rows, columns) or Parameters"
        )
    with (
        blas_threads(sys),
        running_clock(time_limit, False) as clock,
        counting("choosing entries", 3 * k, progress) as advance,
    ):
        clock = replace(clock, listener=lambda *state: advance(0))
        question = pose(
            sys,
            candidates,
            region=region,
            norm=norm,
            weights=weights,
            secret=secret,
            share=share,
            dual=dual,
            clock=clock,
        )
        problem = question.problem
        if k > problem.structure.size:
            raise ValueError(f"k is {k}, but there are only {problem.structure.size} candidates; lower k or add some")
        early = Clock(clock.deadline - (1 - WHOLE_SHARE) * (time_limit or 0), clock.listener)
        whole = solve(replace(problem, clock=early), "auto", bool(certify), {})
        timed_out = whole.timed_out
        if whole.status in ("already_opaque", "infeasible"):  # and so it is for every budget
            choices, bounds = [Choice((), whole)] * (k + 1), np.full(k + 1, whole.lower_bound)
            exhaustive = np.ones(k + 1, bool)
        else:
            with np.errstate(all="ignore"):
                search = (EntrySearch if problem.model is None else SubsetSearch)(Scaled.of(problem), whole)
                bounds, exhaustive = _search(search, whole, int(k), max_subsets, bool(certify), advance)
            choices = [search.best(count) for count in range(k + 1)]
            timed_out |= search.cut_short
    if timed_out or clock.expired:
        warnings.warn(
            "The time limit cut the search or the proofs short, so better entries may exist. "
            "Pass a larger time_limit, or None.",
            OpacityWarning,
            stacklevel=2,
        )
    return _selection(question, whole, choices, bounds, exhaustive)


def _search(
    search: SubsetSearch, whole: Verdict, k: int, max_subsets: int, certify: bool, advance: Callable[[float], Any]
) -> tuple[Array, Array]:
    """Search, and return for each budget a lower bound and whether nothing was left out.

    Every budget has an answer before any is enumerated or proved, in case the time runs out.
    """
    closed = 1 - search.scaled.problem.rtol
    bounds, counts = np.append(np.inf, np.full(k, whole.lower_bound)), range(1, k + 1)
    for count in counts:
        if bounds[count - 1] == np.inf and search.too_few(count):
            bounds[count] = np.inf
        else:
            search.beam(count)
        advance(1)
    few = [count for count in counts if comb(search.size, count) <= max_subsets and bounds[count] < np.inf]
    for count in few:
        for share in search.enumerate(count):
            advance(share)
    advance(k - len(few))
    for count in counts:
        if certify and count in few and bounds[count] < closed * search.best(count).verdict.distance:
            proved = np.inf
            for subset in combinations(range(search.size), count):
                # Once one subset resists, the others are only asked for what it gave.
                proved = min(proved, search.bound(subset, min(proved / closed, search.best(count).verdict.distance)))
                if proved <= bounds[count]:
                    break
            bounds[count] = max(bounds[count], proved)
        subset, verdict = search.best(count)
        if certify and subset and bounds[len(subset)] < closed * verdict.distance:
            search.bound(subset, verdict.distance)
        advance(1)
    exhaustive = np.array([bound == np.inf or search.covered(count) for count, bound in enumerate(bounds)])
    return np.maximum.accumulate(bounds[::-1])[::-1], exhaustive


def _selection(
    question: Question, whole: Verdict, choices: list[Choice], bounds: Array, exhaustive: Array
) -> EntrySelection:
    """Put the choices into the user's terms."""
    problem, plant = question.problem, question.plant
    distances = np.array([verdict.distance for _, verdict in choices])
    bounds = np.minimum(bounds, distances)
    entries, results = [], []
    for count, (subset, verdict) in enumerate(choices):
        names: tuple[Entry, ...] = ()
        if subset:
            part = restricted(problem, subset)
            free = question.oriented(part.structure.E @ part.structure.pattern @ part.structure.G != 0)
            names = tuple(
                part.model.names if part.model else (_entry(plant, *place) for place in np.argwhere(free).tolist())
            )
            verdict = replace(verdict, lower_bound=max(verdict.lower_bound, bounds[count]))
            result = make_result(question.subset(np.array(subset)), verdict)
        elif verdict is NOTHING:
            result = _no_answer(question, count, bounds[count])
        else:
            result = make_result(question, verdict)
        entries.append(names)
        results.append(result)
    certified = bounds >= (1 - problem.rtol) * distances
    all_free = make_result(question, whole)
    return EntrySelection(tuple(entries), tuple(results), distances, bounds, certified, exhaustive, all_free)


def _no_answer(question: Question, count: int, bound: float) -> OpacityResult:
    """Return the result for a budget at which no subset has an answer."""
    result = make_result(question, replace(NOTHING, lower_bound=bound))
    advice = "Allow more of them, other candidates or a wider region."
    if bound == np.inf:
        message = f"No choice of {count} of the candidates can make the plant opaque. {advice}"
        return replace(result, status="infeasible", certified=True, message=message)
    return replace(result, message=f"No choice of {count} of the candidates was found, but none is ruled out. {advice}")


def _entry(plant: Plant, row: int, column: int) -> Entry:
    """Name an entry of the system matrix. Where labels repeat, a mask needs positions."""
    block = block_of(row, column, plant.n)
    places = (place - plant.n * (place >= plant.n) for place in (row, column))
    names = [place if signals.repeated else signals.labels[place] for place, signals in zip(places, plant.axes(block))]
    return block, names[0], names[1]
