"""Whether cells leave out any answer, in rational arithmetic.

A block is a list of closed intervals: for the real part of the zero, its imaginary part, and each parameter. Real data
have their zeros in mirror pairs, so the upper half plane is enough.
"""

from fractions import Fraction


def covers(question, exclusions, bound):
    """Tell whether every zero of the region, with any parameters that cost less than the bound, lies in some cell."""
    bound = Fraction(bound)
    blocks = [_block(exclusion) for exclusion in exclusions if not exclusion.outside]
    rest = _not_outside(question, exclusions)
    if rest is None:
        return False
    (left, right), (_, top) = rest
    parameters = max((len(block) - 2 for block in blocks), default=0)
    height = (0, 1) if question.real else (0, top)
    if question.real:  # a cell stands for its points on the axis
        blocks = [[x, height, *box] for x, y, *box in blocks if y[0] <= 0 <= y[1]]
    whole = [(left, right), height, *[(-bound, bound)] * parameters]
    gaps = _left_over(whole, blocks)
    return all(_is_beyond_an_edge(question, gap) or _is_dear(question, gap[2:], bound) for gap in gaps)


def _block(exclusion):
    half = Fraction(exclusion.half)
    x = Fraction(exclusion.centre.real)
    y = Fraction(exclusion.centre.imag)
    box = [(Fraction(low), Fraction(high)) for low, high in exclusion.box.T]
    return [(x - half, x + half), (y - half, y + half), *box]


def _not_outside(question, exclusions):
    """Return a square outside which there is no answer, if one is known."""
    for exclusion in exclusions:
        if exclusion.outside and not exclusion.box.size:
            return _block(exclusion)
    for a, b, c, m in question.edges:
        if a > 0:
            reach = abs(Fraction(m)) + 1 + (abs(Fraction(b)) + abs(Fraction(c))) / Fraction(a)
            return [(-reach, reach)] * 2
    return None


def _left_over(whole, blocks):
    """Yield blocks that hold all of the whole which the others do not."""
    blocks = [block for block in blocks if all(a < d and c < b for (a, b), (c, d) in zip(whole, block))]
    if not blocks:
        yield whole
        return
    whole = list(whole)
    for side, (low, high) in enumerate(blocks[0]):
        start, end = whole[side]
        for part in [(start, low), (high, end)]:
            if part[0] < part[1]:
                yield from _left_over([*whole[:side], part, *whole[side + 1 :]], blocks[1:])
        whole[side] = max(start, low), min(end, high)


def _nearest(point, interval):
    return min(max(point, interval[0]), interval[1])


def _is_beyond_an_edge(question, block):
    """Each edge's left side is least at a corner, or at the point nearest to its centre."""
    x, y, *_ = block
    for edge in question.edges:
        a, b, c, m = map(Fraction, edge)
        along = min(a * (t - m) ** 2 + b * (t - m) for t in (*x, _nearest(m - b / (2 * a) if a else m, x)))
        across = 0 if question.real else min(a * t**2 for t in y)
        if along + across + c > 0:
            return True
    return False


def _is_dear(question, box, bound):
    """The other norms need no test, since the whole box is that of the largest entry."""
    return question.norm == "fro" and sum(_nearest(0, interval) ** 2 for interval in box) >= bound**2
