"""Ways to spoil a certificate. A part is named by its field, also if it stands among the scalings."""

from itertools import permutations

import numpy as np

#: The factors of one part. Every exponent at which a product of ordinary numbers underflows is among them.
FACTORS = [0, -1, np.nan, np.inf, -np.inf, 0.5, 0.99, 1.01, 2]
FACTORS += [*np.exp2(np.arange(-1000.0, 1024, 40)), *np.exp2(np.arange(-1074.0, -1060)), 2.0**1023]

#: One part is divided by these, while another is multiplied.
TRADES = [1e8, 1e100, 1e160, 1e170, 1e300]


def parts_of(certificate):
    parts = certificate._asdict()
    if "scalings" in parts:
        parts.update(parts.pop("scalings")._asdict())
    return parts


def with_parts(certificate, parts):
    """A certificate for the same rule, made of these parts."""

    def filled(record):
        return record._replace(**{name: parts[name] for name in record._fields if name in parts})

    if "scalings" in certificate._fields:
        certificate = certificate._replace(scalings=filled(certificate.scalings))
    return filled(certificate)


def stack_of(certificate, forgeries):
    """One certificate for many cells, each of which has some of its parts replaced."""
    parts = parts_of(certificate)
    stacks = {name: np.concatenate([changed.get(name, part) for changed in forgeries]) for name, part in parts.items()}
    return with_parts(certificate, stacks)


def scaled(parts, rng):
    for name, part in parts.items():
        for factor in FACTORS:
            yield {name: part * factor}
            yield {name: part * factor / 16}


def traded(parts, rng):
    for first, second in permutations(parts, 2):
        for factor in TRADES:
            yield {first: parts[first] / factor, second: parts[second] * factor}
            yield {first: parts[first] / factor, second: parts[second] / factor}


def disturbed(parts, rng):
    for name, part in parts.items():
        for size in np.repeat([1e-3, 0.1, 2], 4):
            yield {name: part * rng.lognormal(0, size, part.shape)}
        for value in (0, -1, 1e-300, 1e300, np.nan, np.inf):
            changed = part.copy()
            changed.flat[rng.integers(part.size)] = value
            yield {name: changed}


def truncated(parts, rng):
    """Columns are lost or repeated, as if to step around the direction of the solution."""
    for name, part in parts.items():
        for column in range(part.shape[-1]):
            is_kept = np.arange(part.shape[-1]) != column
            yield {name: part * is_kept}
            yield {name: np.where(is_kept, part, part[..., [column - 1]])}
            yield {name: np.broadcast_to(part[..., [column]], part.shape)}


def made_up(parts, rng):
    for _ in range(100):
        names = [name for name in parts if rng.random() < 0.5]
        yield {name: rng.normal(size=parts[name].shape) * 10 ** rng.normal(0, 4) for name in names}


FORGERS = [scaled, traded, disturbed, truncated, made_up]


def malformed(part):
    """Yield the same numbers in other types and shapes, and things that are no numbers."""
    for kind in (np.float16, np.float32, np.longdouble, np.int8, np.uint64, bool, object):
        yield part.real.astype(kind)
    yield part * 1j
    yield part.tolist()
    yield np.ma.masked_array(part, True)
    yield from (part[0], part[None], part.T, part[..., :1], part[..., 1:], np.repeat(part, 2, -1))
    yield from (None, "proved", True)
