import os
import signal

import numpy as np
import pyscipopt
import pytest

import bl_pymc as bl

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")


class Keyboard(pyscipopt.Eventhdlr):
    """Presses Ctrl-C once the search has begun."""

    presses = 0

    def eventinit(self):
        self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.NODEFOCUSED, self)

    def eventexec(self, event):
        if not Keyboard.presses:
            Keyboard.presses += 1
            signal.raise_signal(signal.SIGINT)


@pytest.fixture
def choose(monkeypatch):
    class Watched(pyscipopt.Model):
        def optimize(self):
            self.includeEventhdlr(Keyboard(), "keyboard", "")
            super().optimize()

    monkeypatch.setattr(pyscipopt.scip, "Model", Watched)
    monkeypatch.setattr(Keyboard, "presses", 0)
    problem = bl.Problem(np.diag(np.linspace(0.03, 0.06, 8)), prior_mean=np.full(8, 0.05))
    posterior = bl.fit(problem, "blb", method="exact", draws=10)
    before = signal.getsignal(signal.SIGINT)
    yield lambda: posterior.weights("min-variance", max_assets=3)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_the_search_for_holdings(choose):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        choose()


def test_a_process_that_ignores_ctrl_c_finishes_its_search(choose):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    weights = choose()
    assert (Keyboard.presses, weights.attrs["gap"]) == (1, 0)
    assert list(np.flatnonzero(weights)) == [0, 1, 2]
