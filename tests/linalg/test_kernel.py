import numpy as np
import pytest

from control_opacity.linalg.kernel import Kernel

MASKS = [([2, 7], [3]), ([1, 3, 7], [0, 2]), ([0, 6, 7], [1, 4]), ([4, 7], [2, 6])]


@pytest.mark.parametrize(("rows", "columns"), MASKS)
def test_a_kernel_vector_places_the_zero(rows, columns):
    rng = np.random.default_rng(0)
    S, E, G = rng.normal(size=(8, 7)), np.eye(8)[:, rows], np.eye(7)[columns]
    kernel = Kernel.of(S, 6, E, G)
    [(_, [basis])] = kernel.bases(np.array([0.7]))
    assert basis.shape[1] == len(rows) - 1
    k = basis @ rng.normal(size=basis.shape[1])
    w, z = kernel.w @ k, kernel.z @ k
    changed = S - E @ np.outer(w, z / (z @ z)) @ G
    np.testing.assert_allclose(changed @ k[:7], np.r_[0.7 * k[:6], 0, 0], atol=1e-13)


def test_a_graded_basis_is_accurate_in_its_smallest_entries():
    n, s = 8, 100.0
    S = np.vstack([np.eye(n, k=-1), np.eye(1, n, n - 1)])  # a chain, in which each state is the last one over s
    [vector] = Kernel.of(S, n, np.eye(n + 1)[:, [0, n]], np.eye(n)).graded_basis(np.array(s), 1e-12).T
    np.testing.assert_allclose(vector[:n] / vector[0], s ** -np.arange(n), rtol=1e-10)
