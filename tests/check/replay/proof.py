"""A proof of a lower bound is a list of exclusions. Each must hold, and those that reach the bound must cover."""

from . import cholesky, infinity, krawczyk, kyp
from .balls import precision
from .coverage import covers

RULES = {"kyp": kyp, "krawczyk": krawczyk, "cholesky": cholesky}


def holds(question, exclusion):
    """Tell whether an exclusion follows from its certificate."""
    with precision(200):
        if exclusion.outside:
            return exclusion.rule == "kyp" and infinity.holds(question, exclusion)
        return RULES[exclusion.rule].holds(question, exclusion)


def proves(question, exclusions, bound):
    """Tell whether the exclusions show that no answer costs less than the bound."""
    high_enough = [exclusion for exclusion in exclusions if exclusion.level >= bound]
    return covers(question, high_enough, bound) and all(holds(question, exclusion) for exclusion in exclusions)
