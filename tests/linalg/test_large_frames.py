"""The modal form, anchors and the small-gain screen, against dense algebra."""

import numpy as np
import pytest
import scipy.linalg as sl

from control_opacity.linalg.kernel import Kernel
from control_opacity.linalg.modes import Modes
from control_opacity.proof.anchor import Anchor
from control_opacity.proof.modal_frames import ModalFrames
from control_opacity.proof.small_gain import keeps_rank

N, ZERO = 32, 0.3 + 0.4j


def dynamics(rng, jordan):
    """A dense matrix with a Jordan block of this size."""
    A = sl.block_diag(2 * np.eye(jordan) + np.eye(jordan, k=1), rng.normal(size=(N - jordan,) * 2) / np.sqrt(N))
    Q = np.linalg.qr(rng.normal(size=(N, N)))[0]
    return Q @ A @ Q.T


def planted(rng, size):
    """The kernel of a plant that an X of this norm gives a zero at ZERO, and its signals."""
    S = rng.normal(size=(N + 2, N + 1)) / np.sqrt(N)
    V = rng.normal(size=(N + 1, 2))
    image = np.vstack([V[:N] @ [[ZERO.real, ZERO.imag], [-ZERO.imag, ZERO.real]], np.zeros((2, 2))])
    S += (image - S @ V) @ np.linalg.pinv(V)
    E, G, X = np.eye(N + 2)[:, [0, N]], np.eye(N + 1)[[1, 2]], np.linalg.qr(rng.normal(size=(2, 2)))[0]
    kernel = Kernel.of(S + size * E @ X @ G, N, E, G)
    return kernel, np.vstack([kernel.w, kernel.z])


@pytest.mark.parametrize("jordan", [0, 3, 6])
def test_the_modal_errors_bound_the_true_ones(jordan):
    A = dynamics(np.random.default_rng(jordan), jordan)
    modes = Modes.of(A)
    inverse, coupling = modes.errors
    assert len(modes.core) == jordan
    assert 1 / sl.svdvals(modes.V)[-1] <= inverse
    form = sl.block_diag(modes.core, np.diag(modes.poles))
    assert np.linalg.norm(np.linalg.solve(modes.V, A @ modes.V) - form, 2) <= coupling < 1e-9


@pytest.mark.parametrize("jordan", [0, 3])
def test_the_modal_resolvent_is_the_dense_one(jordan):
    rng = np.random.default_rng(jordan)
    A, B, s = dynamics(rng, jordan), rng.normal(size=(N, 2)), np.array([0.1 + 0.9j, -3, 2.2])
    modes, shifted = Modes.of(A), s[:, None, None] * np.eye(N) - A
    np.testing.assert_allclose(shifted @ modes.V @ modes.resolve(s, modes.W @ B), [B] * 3, atol=1e-9)
    transposed = modes.W.T @ modes.resolve(s, modes.V.T @ B, transposed=True)
    np.testing.assert_allclose(shifted.swapaxes(1, 2) @ transposed, [B] * 3, atol=1e-9)


@pytest.mark.parametrize("source", ["dense", "modal", "anchor"])
@pytest.mark.parametrize("seed", range(3))
def test_a_disk_that_holds_a_reachable_zero_is_never_cleared(seed, source):
    rng = np.random.default_rng(seed)
    kernel, signals = planted(rng, 0.01)
    anchor = Anchor.at(kernel, signals, ZERO)
    modal = ModalFrames(kernel, signals, Modes.of(kernel.S[:N, :N]))
    radius = np.geomspace(1e-9, anchor.radius / 2 if source == "anchor" else 0.3, 40)
    centres = ZERO + 0.999 * radius * np.exp(2j * np.pi * rng.random(40))

    def cleared(level):
        factors = np.array([1, 1, level, level])
        if source == "dense":
            return keeps_rank(kernel.frames(centres, factors[:, None] * signals), radius, 2, 4)
        return keeps_rank((modal if source == "modal" else anchor).frames(centres, radius, factors), radius, 2, 4)

    assert not cleared(0.01).any()
    assert cleared(1e-7).any()  # far below the planted norm, the test does clear disks


def test_an_anchor_stops_short_of_a_point_where_the_kernel_grows():
    rng = np.random.default_rng(0)
    S = rng.normal(size=(7, 6)) / 2
    S[2] = 0.5 * np.eye(6)[2]  # nothing drives this state
    kernel = Kernel.of(S, 5, np.eye(7)[:, [0, 4, 5]], np.eye(6)[[1, 2]])
    signals = np.vstack([kernel.w, kernel.z])
    assert Anchor.at(kernel, signals, 0.5).radius == 0
    for gap in (1e-8, 1e-3, 0.1j):
        assert 0 < Anchor.at(kernel, signals, 0.5 + gap).radius < abs(gap)
