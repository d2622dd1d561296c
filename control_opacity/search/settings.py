"""The tuning of the search.

A wrong value here can cost time or miss an answer. It cannot make a claim false, since the checker judges whatever
the search proposes. Zeros and costs are in scaled units, where the plant is of order one. A "work" is a count of
arithmetic operations, of about a nanosecond each, and a "time share" is a part of the time that is left.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Every number that steers the search."""

    # Sharing out the time

    #: For the analysis of the unchanged plant, before the search starts. The analysis goes on after the search.
    analysis_time_share: float = 0.4
    #: For each exact argument that is tried before the search.
    exact_time_share: float = 0.5
    #: For switching off sensors.
    sensor_time_share: float = 0.3
    #: For making the starts of one search.
    seeding_time_share: float = 0.4
    #: For one descent, so that there is time to verify where it has got to.
    descent_time_share: float = 0.75
    #: For one descent in subspaces. No further one starts when this share is spent.
    subspace_time_share: float = 0.5
    #: For the harder search, so that the proof gets its turn.
    harder_time_share: float = 0.3
    #: For the last resort, so that an exact argument for "infeasible" gets its turn.
    last_resort_time_share: float = 0.8
    #: For all searches together that start from the seeds of a proof.
    exploring_time_share: float = 0.3
    #: Those searches also end after this many in a row have found nothing better.
    fruitless_explorations: int = 10
    #: No more starts run than can each spend this many seconds, times the cube of the pencil's size.
    descent_seconds: float = 2e-7

    # Effort: factors on the usual number of starts

    #: On a small plant when a proof follows, which points at what the search has missed.
    steered_effort: float = 0.5
    #: In the far part of an unbounded region.
    far_effort: float = 1 / 3
    #: In the harder search.
    harder_effort: float = 4
    #: At the origin and beside it.
    origin_effort: float = 2
    #: Before a search without any answer is given up.
    last_effort: float = 6

    #: An answer that moves a scaled entry by more than this is a large change, and calls for the harder search.
    large_change: float = 3e-3
    #: A mask with no more parameters than this does without, unless a proof asks. A model with more gets fewer
    #: starts, since each step calls it once for every parameter.
    few_parameters: int = 6

    # Comparing and simplifying answers

    #: Norms that differ by this share are equally good: the local solver does not tell them apart.
    equal: float = 1e-8
    #: A parameter this near to zero, or to cancelling its entry, is probably meant to be exactly so.
    snap: float = 1e-5
    #: The Gauss-Newton steps that make a rank drop exact. Two are usual, and a multiple zero takes more.
    polishing_steps: int = 12
    #: The most candidates from one search that may fail verification before the rest are given up.
    most_rejected: int = 6
    #: The most entries that are cut out on their own, in search of a sparser answer.
    most_cuts: int = 12
    #: The cubes of the number of states that those cuts may take.
    cut_work: float = 1e6
    #: The most sets of sensors that are switched off.
    most_sensor_sets: int = 3
    #: The most zeros that are tried on the plant that a cut leaves.
    most_zeros_after_cut: int = 3
    #: An answer that needs more entries than this is not worth a search for its sparsity.
    most_kept_entries: int = 32
    #: The zero that is reported where every point is one. It is stable in both time bases.
    ordinary_zero: float = -0.5

    # The near and the far part of a region, and limits

    #: A zero up to this modulus is near. A far one is taken only if it is strictly better.
    near: float = 1e2
    #: A far zero is followed up to this modulus, beyond which the norm changes by about its accuracy.
    horizon: float = 1e8
    #: The seeds of the far part, in units of the near radius.
    far_seeds: tuple[float, ...] = (1e1, -1e1, 1e3, -1e3, 1e6, -1e6)
    #: Far out the cost changes slowly, so a seed where it is this many times the best one is not followed.
    far_ceiling: float = 100
    #: How many of the checker's strides nearer the zeros lie that are compared with one at the horizon.
    strides_back: tuple[int, ...] = (4, 8)
    #: An answer whose input is this many times its state may be on its way to cancelling that input.
    nearly_dead_input: float = 1e3
    #: A descent toward a dead input ends when the input is this many times the state.
    dead_input: float = 1e7

    #: A second choice of units is searched too if it raises an entry from below `faint_change` to this size.
    plain_entry: float = 1e-2

    # Seeds

    #: Points with no pattern, in units of the largest pole, which fill the gaps between the other seeds.
    real_fillers: tuple[float, ...] = (0, 0.37, -0.41, 1.13, -1.21, 2.9, -3.1)
    complex_fillers: tuple[complex, ...] = (0.43 + 0.61j, -0.57 + 0.49j, 0.11 + 1.7j)
    #: Seeds for a zero whose state direction fades along a chain.
    seeds_beside_origin: tuple[float, ...] = (0.03, -0.03, 0.003, -0.003)
    #: Computed zeros within this share of their modulus may be the parts of one multiple zero.
    cluster_radius: float = 0.1
    #: For a secret, the real points among the poles, and the time scales on each side of the origin.
    scan_points: int = 15
    #: For a secret, the poles whose modes have the largest share in it.
    secret_poles: int = 8
    #: Seeds are moved by this share, so that none lies on a pole.
    off_pole: float = 1e-9
    #: The work for kernels at the seeds of a large plant.
    seed_work: float = 2e7
    #: The work for further ones if there is a secret.
    secret_seed_work: float = 5e8
    #: The work for searches at the single points that the fixed rows allow.
    point_work: float = 2e6
    #: The work for the seeds of unobservable modes.
    unobservable_work: float = 6e7

    # Starts from the kernel

    #: The kernel vectors that are tried at each seed, where the best one is not known.
    variants: int = 4
    #: The starts at one point that are judged without a descent.
    careful_starts: int = 2
    #: The golden sections for the real perturbation value of a start, which need only be rough.
    start_sections: int = 7
    #: The same where the region is one point, and the start is the answer.
    point_sections: int = 45
    #: Seeds are near the zeros of the fixed rows and not on them, so this much of a rank drop counts as one.
    near_rank_drop: float = 1e-9
    #: The ridge that keeps a fit finite where the real and imaginary parts of z are parallel.
    fit_ridge: float = 1e-5
    #: What a fit misses counts this many times in its promise. So does the value for a complex X, where no real X does.
    misfit_penalty: float = 4.0
    #: What each pass of reweighting adds to the part of z that a row can use. The first passes do not trust it.
    reweighting_floors: tuple[float, ...] = (1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-14)
    #: The same for the starts that have a secret's share, which get one pass.
    secret_floor: float = 1e-6
    #: The least and the largest factor by which one pass of Lawson's iteration changes a weight.
    lawson_factors: tuple[float, float] = (0.2, 30)
    #: In that iteration, a row with this share of the squared length of z counts as idle.
    idle_row: float = 1e-4
    #: The share of a random vector that gives a state part to a start that would only cancel an input.
    state_share: float = 1e-3
    #: The bisections for the multiplier of a secret's share.
    share_bisections: int = 14
    #: A start's share exceeds the one asked for by this part of it, so that rounding does not take it below.
    start_share_margin: float = 1e-8
    #: The factors on the multiplier for the starts that lie deeper in the secret.
    deeper_multipliers: tuple[float, ...] = (4, 100)
    #: The power of the missing share by which the promise of a start is raised.
    shortfall_power: int = 8

    # Starts from a first-order step

    #: The longest step in s, pass by pass, as a share of the distance over which the state direction turns.
    #: A long step can promise too much, so the last passes are short.
    first_order_trusts: tuple[float, ...] = (1.0, 1.0, 0.3, 0.03)
    #: So many more seeds than are wanted go on to the next pass.
    spare_seeds: int = 16
    #: Seeds that end within this share of one another, and promise the same, count as one.
    same_point: float = 1e-4
    #: A promise is seldom too high by this factor.
    misjudged: float = 10

    # The race

    #: The most starts in one race for a rectangular mask, whose seeds are ranked by their exact values.
    rectangle_starts: int = 16
    #: The same for other masks.
    other_starts: int = 48
    #: The work of one step of a race, beyond which fewer starts run.
    step_work: float = 1e7
    #: The same for the factorizations alone, which decides how few starts a large plant gets, within the next range.
    large_step_work: float = 2e6
    fewest_starts: tuple[int, int] = (2, 6)
    #: The most starts that are compared with one another.
    most_ranked: int = 2000
    #: Two perturbations are alike if the cosine of their angle exceeds this.
    alike: float = 0.9
    #: One in so many places of a race is reserved for real zeros, and one for complex ones.
    reserved_stride: int = 4
    #: The most Newton steps of a descent.
    most_steps: int = 120
    #: The steps after which a start that is far from any minimum must be within twice the best norm.
    #: With few parameters, it has two for each.
    patience: int = 10
    #: With this share of the squared norm left to win, the quadratic model is believed.
    near_minimum: float = 0.2
    #: With this share left, the zero and its kernel vector hardly move any more.
    settled: float = 0.05
    #: With this share left, a descent ends.
    converged: float = 3e-9
    #: Descents whose zeros and costs are this near, relatively, may be on their way to the same minimum.
    twin_gap: float = 0.02

    # Newton's method

    #: The first trust radius, relative to the length of theta.
    first_radius: float = 0.5
    #: A trust radius this small means that rounding, not the model, decides which steps succeed.
    stalled_radius: float = 1e-9
    #: The first barrier weight, relative to the squared norm. Larger ones smooth distinct minima into one.
    first_barrier: float = 0.03
    #: Nor does that weight, times the number of the barrier's terms, exceed this.
    first_duality_gap: float = 0.3
    #: The weight shrinks in one step by no more than its own square root, taken within this range.
    barrier_shrink: tuple[float, float] = (1e-3, 0.1)
    #: Nor does it fall below this share of the gain that is left.
    barrier_pace: float = 0.15
    #: A squared singular value below this share of the largest adds nothing to the duality gap.
    idle_square: float = 1e-3
    #: No eigenvalue of the dual matrix times the slack falls below this share of the barrier weight.
    least_dual: float = 0.1
    #: The share of the way to a singular slack that one step may go.
    to_the_boundary: float = 0.99
    #: Up to this many parameters, a full Newton step is cheaper than choosing directions.
    full_step_parameters: int = 72
    #: The same for a sparse X, which has many singular values at its norm, each of them stiff.
    full_step_sparse_parameters: int = 700
    #: The fewest and the most singular vectors of X among the chosen directions.
    stiff_singular_vectors: tuple[int, int] = (2, 6)
    #: The earlier steps among the chosen directions.
    remembered_steps: int = 3

    # The way back to the constraints

    #: The Gauss-Newton steps that bring a start onto the constraints.
    first_restoring_steps: int = 10
    #: A start that ends this far from them, relative to its norm, is dropped.
    feasible: float = 1e-6
    #: The Gauss-Newton steps after each Newton step.
    restoring_steps: int = 3
    #: Their tolerance, as a share of the gain that is left.
    restoring_accuracy: float = 0.03
    #: A first step this short is taken to gain a digit, and to leave the tangents as they are.
    short_step: float = 5e-3
    #: Where rounding can move the solution by this share of its norm, the equations say nothing.
    noisy: float = 0.1
    #: An equation depends on the others if its singular value is below this multiple of the rounding error,
    #: taken within the next range. In a stiff plant a faint equation can be known to many digits.
    dependent: float = 300
    dependent_range: tuple[float, float] = (1e-14, 1e-11)
    #: The border U is kept while the squared tangents of its angles with the left null space add up to less than this.
    border_tilt: float = 0.1
    #: A squared share is held this far above the one asked for, so that rounding does not take it below.
    share_margin: float = 1e-11

    # The search along the real axis

    #: Its first step, as a share of the zero plus the perturbation.
    first_line_step: float = 1e-2
    #: Its tolerance, in the same unit. The error of the norm is about the square.
    line_tolerance: float = 1e-4
    #: The most steps of Brent's method.
    line_steps: int = 25
    #: The valleys of the real axis that are searched.
    real_valleys: int = 2

    # Subspace methods for large plants

    #: A new direction is kept if this much of it lies outside the subspace.
    new_direction: float = 1e-10
    #: A Krylov projection pays if the plant has this many states for each signal.
    states_per_signal: int = 16
    #: The most points that it matches.
    krylov_points: int = 5
    #: It is good when another point changes the minimum by this share. The error is far below the change.
    krylov_agreement: float = 1e-6
    #: From this many states on, a mask of whole blocks is solved by the Rayleigh-Ritz method.
    ritz_states: int = 112
    ritz_states_with_secret: int = 64
    #: So it is if X has this many times the rows or the columns that a kernel vector can use.
    oversized: float = 2
    #: The vectors of the inverse iteration at one point.
    ritz_vectors: int = 8
    #: The shift of that iteration, as a share of the squared cost.
    ritz_damping: float = 0.01
    #: A combination of outputs that is this small on the whole subspace is zero there.
    vanished_output: float = 1e-13
    #: The cubes of the pencil's size for the seeds that are scouted, and the fewest and the most of those.
    scout_work: float = 1.5e9
    scouted_seeds: tuple[int, int] = (6, 56)
    #: The most of them where first-order steps rank the seeds.
    screened_scouts: int = 12
    #: The scouts that are followed to a minimum.
    followed_scouts: int = 4
    #: A scout is not followed if it promises this many times the best cost.
    scout_slack: float = 2
    #: The most Newton steps in one subspace.
    ritz_steps: int = 20
    #: The most subspaces on the way to one minimum.
    ritz_rounds: int = 12
    #: A change of the plant below this is too small for a subspace to resolve.
    faint_change: float = 1e-8
    #: The minimum is reached when another subspace is expected to gain less than this share.
    ritz_agreement: float = 1e-7

    # Named parameters

    #: The starts that are followed from the nominal values.
    nominal_starts: int = 10
    #: The rounds of random values, the values drawn in each, and the starts that are followed from them.
    sampling_rounds: int = 2
    parameter_samples: int = 8
    sampled_starts: int = 20
    #: The values lie within the cost of the best answer, and within this one.
    sampling_reach: float = 2.0
    #: Both parameters of their beta distribution. Below 1 it favours the ends of the range.
    sampling_shape: float = 0.6
    #: The natural size of a change of the zero is its modulus plus this.
    least_zero_unit: float = 0.03
    #: In the promise of a start, moving the zero by so many natural sizes costs 1.
    promise_zero_step: float = 3
    #: The weight there of the way from the start's parameters to those foreseen.
    promise_way: float = 0.3
    #: The unit in which SLSQP moves the zero, in natural sizes.
    slsqp_zero_step: float = 0.3
    #: The steps of one run of SLSQP, its tolerance, and the runs from one start.
    slsqp_steps: int = 25
    slsqp_tolerance: float = 1e-11
    slsqp_runs: int = 3
    #: A run that misses the constraints by less than this is worth verifying.
    slsqp_feasible: float = 1e-4
    #: No further run follows one that misses them by this much.
    slsqp_lost: float = 0.1
    #: Nor does one follow a run that costs this many times the best answer.
    slsqp_hopeless: float = 1.5
    #: A wide pencil has lost rank if its singular values have this ratio.
    lost_rank: float = 1e-7
    #: As `share_margin`, for the lower accuracy of SLSQP.
    parameter_share_margin: float = 1e-9
    #: A parameter this near to its nominal value, to 0 or to a bound is there.
    parameter_rounding: float = 1e-9
    #: One this near, as a share of the largest change, is tried there.
    parameter_snap: float = 1e-3
    #: The most parameters that are tried at their nominal values, one after another.
    most_dropped_parameters: int = 12

    # Sets of entries

    #: The zeros about which sets of entries are built from nothing.
    subset_seeds: int = 16
    #: The best sets that are grown and swapped.
    beam_width: int = 3
    #: The starts of the local solver in one round.
    subset_trials: int = 10
    #: The most rounds of swaps for one budget.
    swap_rounds: int = 4
    #: So many of a budget's best sets, and as many others, get a search of the whole region.
    subset_finalists: int = 3
    #: A budget is tried for infeasibility if its entries can lie in at most so many sets of rows.
    most_row_sets: int = 2000
    #: The share of the time left that those sets of rows may take.
    row_sets_time_share: float = 0.25
    #: An equation left unmet costs as much as meeting it with an entry whose effect is this share of all entries'.
    unmet_equation: float = 1e-4
    #: The entries that are best in the Frobenius norm, among which the best in the spectral norm is sought.
    entry_shortlist: int = 48
    #: A zero this near an edge of the region, relatively, moves only along it.
    on_edge: float = 1e-7
    #: For the problem in which every candidate entry is free.
    all_free_time_share: float = 0.25

    # Exact arguments

    #: The columns of X that are tried for the limit 0, times the entries of S.
    vanishing_work: float = 3e5
    #: The most columns of the rational matrix whose kernel gives that of the pencil at a root of a polynomial.
    most_exact_columns: int = 120
    #: The entries of a square matrix modulo a prime that may be formed for each second left.
    modular_entries: float = 3e5
    #: The most entries of such a matrix, which then takes a few hundred MB on its way through Python.
    most_modular_entries: float = 5e6


SETTINGS = Settings()
