"""The check trusts nothing about a certificate: one that passes is spoilt in each way, and must then fail."""

from typing import NamedTuple

import numpy as np
import pytest
from proof.controls import controls

from control_opacity.proof import attempts
from control_opacity.proof.certificate import excluded

NAMES = [name for name, control in controls().items() if control.kind != "linearised" and control.below > 0.9]
each_control = pytest.mark.parametrize("name", NAMES)


class Call(NamedTuple):
    frames: object
    mix: object
    table: object
    y: np.ndarray
    Q: np.ndarray
    edge: np.ndarray
    T: np.ndarray
    lifted: bool

    def passes(self, **changes):
        with np.errstate(all="ignore"):
            return excluded(*self._replace(**changes)).any()


def certificate(name, monkeypatch):
    """One that proves a level just below the known cost about its zero, and the channels for 5% more."""
    control, calls = controls()[name], []
    known, examiner = control.known, control.known.examiner_of(control.kind)
    monkeypatch.setattr(attempts, "excluded", lambda *call: calls.append(Call(*call)) or excluded(*call))
    assert known.proved(examiner, known.cells(examiner, [known.zero], 1e-4), control.below).all()
    (q, r), call = examiner.relaxation.links.shape, calls[-1]
    raised = np.where(np.isin(np.arange(call.mix.scale.shape[1]), q + np.arange(r)), 1.05, 1)
    return call, call.mix._replace(scale=call.mix.scale * raised, extra=call.mix.extra * raised)


@each_control
def test_no_choice_of_certificate_proves_a_false_level(name, monkeypatch):
    (call, false), rng = certificate(name, monkeypatch), np.random.default_rng(0)
    assert call.passes()
    assert not call.passes(mix=false)
    for size in (1e-160, 1e-8, 1e8, 1e160):
        assert not call.passes(mix=false, T=size * call.T)
        assert not call.passes(mix=false, Q=size * call.Q)
        assert not call.passes(mix=false, y=size * call.y)
        assert not call.passes(mix=false, edge=size * rng.normal(size=call.edge.shape))
    for _ in range(20):  # most of these weights break their conditions
        assert not call.passes(mix=false, y=call.y * rng.lognormal(0, 2, call.y.shape))
        assert not call.passes(mix=false, y=call.y * rng.choice([-1, 0, 1], call.y.shape))
    for column in range(call.T.shape[2]):  # columns that avoid the offending direction span too little
        assert not call.passes(mix=false, T=np.broadcast_to(call.T[..., [column]], call.T.shape))


@pytest.mark.parametrize("name", ["spectral, pattern, real", "spectral, whole block, complex"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_is_not_finite_proves_nothing(name, value, monkeypatch):
    call, _ = certificate(name, monkeypatch)
    for part in ("y", "Q", "edge", "T"):
        assert not call.passes(**{part: np.full_like(getattr(call, part), value)})
    for part in ("radius", "error", "out_error"):
        assert not call.passes(frames=call.frames._replace(**{part: getattr(call.frames, part) + value}))


@each_control
def test_the_uncertainty_of_the_frames_counts(name, monkeypatch):
    """With an error as large as its entries, a pencil may be zero, and so may its signals."""
    call, _ = certificate(name, monkeypatch)
    frames = call.frames
    assert not call.passes(frames=frames._replace(error=abs(frames.K)))
    assert not call.passes(frames=frames._replace(out_error=abs(frames.out)))
