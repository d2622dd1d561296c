"""The ratio of a realified test is found closely enough where its best value is a kink."""

from benchmarks.models import even_chain

from problems import solve_within


def test_a_block_at_the_end_of_a_chain_is_bounded_within_a_thousandth():
    block = ("A", slice(7, 10), slice(7, 10))
    verdict = solve_within(20_000, even_chain(10), block, "bandwidth", rtol=1e-3)
    assert 0.999 * 0.545057 <= verdict.lower_bound <= verdict.distance <= 0.545058
