"""Whatever the frames, the true kernel anywhere in a disk lies within the expansion's remainder."""

import numpy as np
import pytest
import scipy.linalg as sl

from control_opacity.linalg.kernel import Kernel
from control_opacity.linalg.modes import Modes
from control_opacity.proof.anchor import Anchor
from control_opacity.proof.expansion import expand
from control_opacity.proof.modal_frames import ModalFrames

FACTORS = np.array([1, 1, 1, 0.3, 0.3])  # three w, and two z at the level 0.3
LEADING = len(FACTORS)


def random_kernel(rng, n, inverted=False, jordan=0):
    S = rng.normal(size=(n + 2, n + 1)) / np.sqrt(n)
    S[:jordan, :n] = (0.2 * np.eye(n) + 0.5 * np.eye(n, k=1))[:jordan] * (np.arange(n) < jordan)
    S[n:, n:] = 0
    kernel = Kernel.of(S, n, np.eye(n + 2)[:, [0, n - 1, n]], np.eye(n + 1)[[1, n - 1]])
    return kernel.at_infinity() if inverted else kernel


def signals(kernel):
    return np.vstack([kernel.w, kernel.z])


def scatter(rng, count):
    return rng.uniform(-1, 1, count) + 1j * rng.uniform(-1, 1, count)


def exact_signals(kernel, point):
    dynamics, outputs = np.split(kernel.S, [kernel.n])
    states = np.eye(*dynamics.shape)
    shifted = point * dynamics - states if kernel.inverted else dynamics - point * states
    return FACTORS[:, None] * signals(kernel) @ sl.null_space(np.vstack([shifted, outputs]), 1e-13)


def share_used(kernel, centre, offset, expansion):
    """The largest error of any kernel vector's signals, as a share of the remainder."""
    F0, F1, remainder, _ = expansion
    f = exact_signals(kernel, centre + offset)
    v = F0.conj().T @ f
    assert np.linalg.matrix_rank(v) == f.shape[1] > 0
    error = np.linalg.norm((f - (F0 + offset * F1) @ v) @ np.linalg.pinv(v), axis=1)
    return (error / (remainder + 1e-13)).max()  # the reference has its own rounding


def assert_encloses(rng, kernel, frames, centres, radius):
    shares = [
        share_used(kernel, centres[disk], reach * radius[disk] * np.exp(2j * np.pi * rng.random()), stack.take(index))
        for found, stack, _ in expand(frames, radius, LEADING)
        for index, disk in enumerate(found)
        for reach in (1, 1, rng.random())
    ]
    assert len(shares) >= 1.5 * len(centres)  # at least half of the disks got an expansion
    assert 0.05 < max(shares) <= 1  # and it is not vacuous


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_dense_frames(seed, inverted):
    rng = np.random.default_rng(seed)
    kernel = random_kernel(rng, 5, inverted)
    centres, radius = scatter(rng, 24) * (0.3 if inverted else 1), np.geomspace(1e-5, 0.3, 24)
    centres[-6] = 0  # infinity, if inverted
    assert_encloses(rng, kernel, kernel.frames(centres, FACTORS[:, None] * signals(kernel)), centres, radius)


@pytest.mark.parametrize("jordan", [0, 4])
@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_modal_frames(seed, inverted, jordan):
    rng = np.random.default_rng(seed)
    kernel = random_kernel(rng, 32, inverted, jordan)
    modes = Modes.of(kernel.S[:32, :32])
    assert len(modes.core) == jordan
    centres, radius = scatter(rng, 20) * (0.3 if inverted else 1), np.geomspace(1e-5, 0.1, 20)
    centres[:4] = [0, 1e-3, -0.1, 0.1j] if inverted else [0.2, *modes.poles[:3]]
    frames = ModalFrames(kernel, signals(kernel), modes).frames(centres, radius, FACTORS)
    assert frames.K.shape[-1] < 32
    assert_encloses(rng, kernel, frames, centres, radius)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_anchored_frames(seed, inverted):
    rng = np.random.default_rng(seed)
    kernel = random_kernel(rng, 20, inverted)
    anchor = Anchor.at(kernel, signals(kernel), 0.1 + 0.2j)
    centres, radius = anchor.centre + scatter(rng, 16) * anchor.radius / 2, anchor.radius * np.geomspace(1e-3, 0.25, 16)
    assert anchor.covers(centres, radius).all()
    assert_encloses(rng, kernel, anchor.frames(centres, radius, FACTORS), centres, radius)


@pytest.mark.parametrize("offset", [0, 1e-9, 0.7e-3, -0.7e-3j])
def test_a_zero_of_the_fixed_rows_is_enclosed_from_beside_it(offset):
    rng = np.random.default_rng(0)
    S = rng.normal(size=(7, 6)) / 2
    S[2] = 0.5 * np.eye(6)[2]  # nothing drives this state, so the kernel grows at its pole
    kernel = Kernel.of(S, 5, np.eye(7)[:, [0, 4, 5]], np.eye(6)[[1, 2]])
    assert exact_signals(kernel, 0.5).shape[1] == exact_signals(kernel, 0.4).shape[1] + 1
    centres = np.array([0.5 - offset + 0j])
    frames = kernel.frames(centres, FACTORS[:, None] * signals(kernel))
    [(_, stack, _)] = expand(frames, np.array([1e-3]), LEADING)
    assert share_used(kernel, centres[0], offset, stack.take(0)) <= 1


def test_a_kernel_is_called_empty_only_on_disks_that_miss_the_zeros():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(4, 4))
    kernel = Kernel.of(np.vstack([A, np.ones(4)]), 4, np.eye(5)[:, 4:], np.eye(4))  # its zeros are the poles
    centres, radius = 2 * scatter(rng, 400), rng.uniform(0, 0.6, 400)
    holds_zero = (abs(centres[:, None] - np.linalg.eigvals(A)) <= radius[:, None]).any(1)
    empty = np.zeros(400, bool)
    for found, stack, _ in expand(kernel.frames(centres, signals(kernel)), radius, 5):
        empty[found] = not stack.F0.size
    assert min(empty.sum(), holds_zero.sum()) > 20
    assert not (empty & holds_zero).any()
