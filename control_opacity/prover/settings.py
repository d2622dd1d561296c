"""All tuning of the prover. No value here can make a claim false: a poor one costs time, or leaves a gap open."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ProverSettings:
    """The settings. *Work* is an estimate in seconds which, unlike time, is the same in every run.

    A *margin* is the least ratio of a form to the sum of its two sides, on a kernel. It lies between -1 and 1.
    """

    # ---- Which relaxations are tried
    #: The scaled level that is aimed at while no answer is known.
    level_without_answer: float = 1e6
    #: Parameters are branched on up to this number.
    most_branched: int = 8
    #: Beyond this many, each further digit multiplies the boxes, so they aim only at the gap below.
    most_branched_finely: int = 3
    coarse_box_gap: float = 8e-3
    #: Tied parameters get signals of their own up to this many.
    most_tied_signals: int = 100

    # ---- How the work is shared
    #: The work of testing any cell, and that for each cube of its unknowns.
    cell_work: float = 6e-5
    cube_work: float = 1e-8
    #: That of a Cholesky exclusion test, for each cube of the states.
    cholesky_work: float = 5e-10
    #: One batch of cells: enough to outweigh the calls, and little enough to stay best first.
    batch_work: float = 0.04
    #: Cells are split again before they are tested, while their parts would take less than this share of a batch.
    small_batch: float = 0.35
    #: The first turn of a relaxation. Each later one is as long as all before it.
    first_turn: float = 0.32
    #: The first turn of the boxes of tied parameters, and all that the boxes of single entries get.
    box_work: float = 1.28
    #: The bytes that the open cells of one relaxation may take.
    memory: float = 2e8
    #: A square is not split below this share of its distance from the origin, nor below the next in units of A.
    finest_share: float = 1e-10
    finest_half: float = 1e-16

    # ---- Which levels are tried
    #: An intermediate level closes this share of the gap.
    intermediate_share: float = 0.55
    #: The next is tried once it is proved, and the work has grown by this factor.
    intermediate_pace: float = 1.5
    #: After so much work, the aim itself waits until the share of it below is proved.
    patience: float = 0.5
    useful_share: float = 0.5
    #: While there is no bound at all, the cells then also try for this share of the aim.
    lowest_share: float = 0.01
    #: A lower level is tried at this share of a cell's estimate, if that is less.
    below_estimate: float = 0.95
    #: Where the test cannot reach the answer, the aim is below its value by this share of the gap.
    looseness: float = 0.2
    #: A bound below this share of the answer, or of 1e-6, says no more than 0 does.
    useless_share: float = 1e-6

    # ---- When the search is given seeds
    #: It runs again when the work has grown by this factor, or by the next if no cell looks better than the answer.
    search_pace: float = 2
    calm_search_pace: float = 8
    #: So many seeds are chosen among so many of the lowest cells.
    seeds: int = 12
    seed_cells: int = 200

    # ---- Enclosures of large plants
    #: The modes that are kept beside one for each output, which is how often a visible mode can repeat.
    kept_modes: int = 3
    #: A disk below this multiple of the modal form's error is worth a Taylor model.
    taylor_radius: float = 1e4
    #: Where a probe fails for an error alone, it gets a new model unless it lies within this share of one's radius.
    sharp_reach: float = 1e-4
    #: Where the whole pencil is affordable, a disk below this multiple gets a Taylor model or else that.
    dense_radius: float = 1e5
    #: With a small-gain bound more modes are kept, since the nearest of the others sets the loop gain.
    projected_modes: int = 5
    #: A cell is left to its parts if a cheap test passes on a share of its width: this many over the number of
    #: states, but no less than the next.
    soon_states: float = 29
    least_soon_share: float = 0.12
    #: Where there is a cheap test, the whole pencil is not tried if that is more work than this.
    dearest_cell: float = 1.0
    #: The share of the Cholesky test's right side that is set aside for rounding errors, at most.
    cholesky_allowance: float = 0.01

    # ---- The Riccati equation
    #: The certificate's disk has this share of the cell's squared radius to spare, which pays for rounding errors.
    #: Where the enclosure has errors of its own, it has the next.
    spare_area: float = 0.06
    spare_area_with_errors: float = 0.2
    #: The equation is solved for one with this many times as much to spare, which leaves the inequality strict.
    strictness: float = 3
    #: The most doublings, and the relative squared increment at which they end.
    doublings: int = 12
    converged_increment: float = 0.05
    #: The solution exceeds what each equation's error needs by this factor, times the number of equations.
    error_floor: float = 1.2
    #: It is also made as round as it can be at a cost of about the square of this share of the margin.
    unfelt_share: float = 0.03
    #: An equation may be felt only many steps later, so none counts as felt by less than this share of the most.
    least_felt: float = 1e-12
    #: The Hermitian form that stands in for a realified one overrates its cross terms, so their square counts by this.
    cross_weight: float = 0.5
    #: An equation is dropped if its singular value is below this share of what the offset changes in it.
    singular_share: float = 1e-5
    #: A realified test does without the equations of up to so many poles that lie within so many radii.
    most_poles: int = 2
    pole_reach: float = 1.5
    #: At an edge of the region, the disk's centre moves inward by at most so many radii.
    longest_shift: float = 1e3

    # ---- The scalings
    #: With this margin, better scalings would gain little.
    comfortable_margin: float = 0.3
    #: Scalings with a margin below this may be on a plateau, far from those that suit the sizes of the signals.
    lost_margin: float = -0.5
    #: The share of the best margin that may be left: on a cell, and at a point whose value is wanted.
    rough_share: float = 0.5
    fine_share: float = 0.05
    #: A cell is *wide* if its channels change across it by more than this many times their size.
    wide_change: float = 3.0
    #: At infinity, the errors count so much for the scalings, times the number of equations.
    infinity_error_weight: float = 6
    #: The most Newton steps in one call. The parts of a cell go on from where it stopped.
    newton_steps: int = 30
    #: The work of the calls in one step, beside their arithmetic.
    step_work: float = 8e-4
    #: A full step multiplies the barrier weight by this, but keeps it above the next times the gain that is left.
    barrier_shrink: float = 0.15
    barrier_pace: float = 0.6
    #: A step may go this many times the way to the edge of a cone, since its conditions can be mended.
    boldness: float = 6
    #: It keeps these shares of each slack, and of each dual's central value.
    least_slack: float = 0.05
    least_dual: float = 0.1
    #: No scaling falls below this share of the largest.
    least_scaling: float = 1e-90
    #: The golden sections for the ratio of real to imaginary parts.
    sections: int = 11
    #: As many again go into brackets of these half widths, if a margin is below 0 by less than the slope times that.
    kink_widths: tuple[float, ...] = (0.1, 1e-3)
    kink_slope: float = 0.2
    #: The relative and the absolute slope that make a plateau yield the largest ratio, which is the least sensitive.
    plateau_slopes: tuple[float, float] = (0.02, 1e-9)
    #: The steps toward the signals at which the Frobenius norm's own constraint is to be tight.
    frobenius_steps: int = 5

    # ---- Boxes
    #: The passes of reweighted least squares that seek the row, and the bisections for the ball's multiplier.
    row_passes: int = 5
    ball_bisections: int = 9
    #: In the choice of the side to split, the linear terms count by this share beside the rest.
    linear_share: float = 0.05
    #: No equation counts as more certain than this, and only unknowns below the next get a scale of their own.
    firmest_equation: float = 1e-6
    small_unknown: float = 1e-3

    def work_of(self, unknowns: int) -> float:
        """Return the work of testing one cell with so many unknowns."""
        return self.cell_work + self.cube_work * unknowns**3


SETTINGS = ProverSettings()
