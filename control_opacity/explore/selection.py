"""Which few entries of a plant to free, and what each further one is worth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import comb
from typing import Any

import control as ct
import numpy as np

from .._typing import Array, Norm
from ..check.statuses.bounds import Subset
from ..plant import Locked, Plant, Signals, block_of
from ..problem.affine import Affine
from ..problem.checks import check_count, check_switch
from ..problem.masks import Structured
from ..problem.problem import Verdict
from ..problem.question import Question, pose
from ..result import OpacityResult, make_result
from ..runtime.blas_threads import blas_threads
from ..runtime.clock import checkpoint, until
from ..runtime.progress import counting, running_clock
from ..search.settings import SETTINGS
from ..solve import solve
from ..text.changes import norm_in_words
from ..text.rounding import rounding_warning
from ..warning import warn
from .subsets.beam import EntrySearch
from .subsets.known import SubsetSearch

#: An entry as a mask takes it: the block, and the labels of its row and column. Or a parameter's name.
Entry = tuple[str, str | int, str | int] | str


#: Each budget is searched where it promises most, then searched in full, then proved.
STAGES = 3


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
            names = " ".join(map(entry_name, self.entries[count]))
            if result.status == "unattained":
                names += " (unattained)"
            lines.append(f"{count:6}  {_value(result):<12} {self._standing(count):<17} {names}".rstrip())
        return "\n".join([*lines, f"{'all':>6}  {_value(self.all_free)}"])

    def _standing(self, count: int) -> str:
        if self.certified[count]:
            return "proved"
        return "all searched" if self.exhaustive[count] else "heuristic"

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
        title = f"Which {what.lower()} of {whole._plant.name} to free"
        if whole.dual:
            title += " (transposed)"
        all_free = Budget(whole.status, whole.distance, whole.lower_bound)
        return plot_selection(budgets, all_free, title, norm_in_words(whole.norm, whole._costs), ax, what)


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
    unknown_inputs: Any = None,
    unseen_outputs: Any = None,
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
    unknown_inputs, unseen_outputs : optional
        As in `opacity_distance`. An entry of a known input or of an unseen output is no candidate.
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
        If the time limit is reached, or the best choice rests on entries at the level of rounding.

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
    k = check_count(k, "k", 1)
    max_subsets = check_count(max_subsets, "max_subsets", 0)
    if isinstance(candidates, Structured | Affine):
        raise TypeError(
            f"candidates must be single entries, which the parameters of a mask of type {type(candidates).__name__} "
            "are not; pass block letters, 'nonzero', a 0/1 array, a list of (block, rows, columns) or Parameters"
        )
    with (
        blas_threads(sys),
        running_clock(time_limit, False) as clock,
        counting("choosing entries", STAGES * k, progress) as advance,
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
            unknown_inputs=unknown_inputs,
            unseen_outputs=unseen_outputs,
            clock=clock,
        )
        problem = question.problem
        if k > problem.structure.size:
            raise ValueError(f"k is {k}, but there are only {problem.structure.size} candidates; lower k or add some")
        whole = solve(replace(problem, clock=clock.part(SETTINGS.all_free_time_share)), "auto", bool(certify), {})
        search = EntrySearch(problem, whole, k) if problem.model is None else SubsetSearch(problem, whole, k)
        finished = _settles_every_budget(whole)
        if not finished:
            with until(clock), np.errstate(all="ignore"):
                _search(search, k, max_subsets, bool(certify), advance)
                checkpoint()
                finished = True
        with np.errstate(all="ignore"):
            selection = _selection(question, search, k)
        doubt = _doubt(question, search, k)
    if doubt:
        warn(doubt)
    if whole.timed_out or search.cut_short or not finished:
        warn(
            "The time limit cut the search or the proofs short, so better entries may exist. "
            "Pass a larger time_limit, or None."
        )
    return selection


def _settles_every_budget(whole: Verdict) -> bool:
    """Tell whether the verdict with all candidates free is also that with any of them."""
    return whole.status in ("already_opaque", "infeasible")


def _doubt(question: Question, search: SubsetSearch, k: int) -> str:
    """Return the warning about rounding for the best choice or, if there is none, for all candidates together."""
    subset, verdict = search.best(k)
    if subset:
        return rounding_warning(question.subset(np.array(subset)), verdict)
    return rounding_warning(question, search.whole)


def _search(search: SubsetSearch, k: int, max_subsets: int, certify: bool, advance: Callable[[float], Any]) -> None:
    """Take every budget through each stage in turn, so that all have an answer before any is enumerated or proved."""
    search.adopt_whole(k)
    budgets = range(1, k + 1)
    for budget in budgets:
        checkpoint()
        if budget == 1 or search.bounds[budget - 1] == np.inf:
            search.try_to_rule_out(budget)
        if search.bounds[budget] < np.inf:
            search.search_promising(budget)
        advance(1)

    enumerable = [budget for budget in budgets if comb(search.size, budget) <= max_subsets]
    enumerable = [budget for budget in enumerable if search.bounds[budget] < np.inf]
    for budget in enumerable:
        for share in search.search_all(budget):
            advance(share)
    advance(k - len(enumerable))

    if certify:
        for budget in budgets:
            if budget in enumerable:
                search.prove_all(budget)
            search.prove_best(budget)
            advance(1)


def _selection(question: Question, search: SubsetSearch, k: int) -> EntrySelection:
    """Put the best choices into the user's terms."""
    all_free = make_result(question, search.all_free())
    entries = []
    results = []
    # Many budgets may share one choice, and its result is as large as the plant.
    names: dict[Subset, tuple[Entry, ...]] = {(): ()}
    shown: dict[tuple[Subset, float], OpacityResult] = {}
    for budget in range(k + 1):
        subset, answer = search.best(budget)
        verdict = search.bounds.verdict(budget, answer)
        key = (subset, verdict.lower_bound)
        if subset:
            if key not in shown:
                chosen = question.subset(np.array(subset))
                names[subset] = _names(chosen)
                shown[key] = make_result(chosen, verdict)
            results.append(shown[key])
        elif _settles_every_budget(search.whole):
            results.append(all_free)
        else:
            results.append(_no_answer(question, budget, verdict))
        entries.append(names[subset])

    distances = np.array([result.distance for result in results])
    bounds = np.minimum([search.bounds[budget] for budget in range(k + 1)], distances)
    return EntrySelection(
        entries=tuple(entries),
        results=tuple(results),
        distances=distances,
        lower_bounds=bounds,
        certified=bounds >= (1 - question.problem.rtol) * distances,
        exhaustive=np.array([search.is_exhausted(budget) for budget in range(k + 1)]),
        all_free=all_free,
    )


def _no_answer(question: Question, budget: int, verdict: Verdict) -> OpacityResult:
    """Return the result for a budget at which no subset has an answer."""
    if verdict.status == "infeasible":
        finding = f"No choice of {budget} of the candidates can make the plant opaque."
    else:
        finding = f"No choice of {budget} of the candidates was found, but none is ruled out."
    message = f"{finding} Allow more of them, other candidates or a wider region."
    return replace(make_result(question, verdict), message=message)


def _names(question: Question) -> tuple[Entry, ...]:
    """Return what a question leaves free, as a mask takes it."""
    if question.problem.model is not None:
        return tuple(question.problem.model.names)
    return tuple(_entry(question.plant, row, column) for row, column in np.argwhere(question.free).tolist())


def _entry(plant: Plant, row: int, column: int) -> Entry:
    """Name an entry of the system matrix."""
    block = block_of(row, column, plant.n)
    rows, columns = plant.axes(block)
    return block, _label(rows, row, plant.n), _label(columns, column, plant.n)


def _label(signals: Signals, place: int, n: int) -> str | int:
    """Name a row or a column of the system matrix. Where labels repeat, a mask needs its position in the block."""
    position = place if place < n else place - n
    return position if signals.repeated else signals.labels[position]
