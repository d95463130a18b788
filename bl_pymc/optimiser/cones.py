"""Programs that need CVXPY: cones by Clarabel, and whole numbers of holdings by SCIP.

Importing this module takes about a second, so it is done only when a limit needs it.
"""

import signal
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.lowrank import LowRank
from bl_pymc.optimiser.measures import Largest
from bl_pymc.optimiser.program import Cardinality, Goal, Point, Program
from bl_pymc.optimiser.quadratic import ENDLESS

CLARABEL = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10, "max_threads": 1}
SCIP = {
    "limits/absgap": 1e-6,
    # These cost more than they save here: without them, small problems take a third of the time.
    "nlp/disable": True,
    "presolving/maxrestarts": 0,
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
}


def solve(program: Program) -> Point | None:
    """The optimum, a hair's breadth inside its bounds, or None if there is none."""
    goal, y = program.goal, cp.Variable(len(program.floor))
    kappa = cp.Variable(nonneg=True) if goal and goal.aversion is None else cp.Constant(1.0)
    excess = cp.Variable(bounds=[-1, None])
    limits, rest = _constraints(program, y, kappa, excess)
    if goal is None:
        loss = excess
    elif goal.aversion is None:
        rest.append(_net(goal, y, kappa) / goal.unit >= 1)
        loss = _variance(goal, y, kappa) / goal.risk.unit**2
    else:
        risk = goal.aversion / 2 * _variance(goal, y, kappa) if goal.aversion else 0
        loss = (risk - _net(goal, y, kappa)) / goal.unit
    problem = cp.Problem(cp.Minimize(loss), [*limits.values(), *rest])
    method = "faer" if y.size > 100 else "qdldl"  # the first is quicker on large dense blocks
    _run(problem, cp.CLARABEL, direct_solve_method=method, **CLARABEL)
    if problem.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
        raise InputError(
            "The return rises without end as shorts grow. "
            "Set max_volatility, max_gross or min_weight."
        )
    if y.value is None:
        return None
    if kappa.value < 1e-7 * np.abs(y.value).sum():
        raise InputError(ENDLESS)

    unit = goal.unit if goal else 1.0
    if goal and goal.aversion is None:
        unit /= rest[-1].dual_value
    duals = np.zeros(len(program.limits))
    for i, constraint in limits.items():
        duals[i] = np.sum(constraint.dual_value) * unit / program.limits[i].measure.unit
    return Point(y.value / kappa.value, duals)


class Choice(NamedTuple):
    sides: Array | None  # None if no allowed portfolio was found
    ceiling: float  # no choice has a higher value than this


def choose(program: Program, cardinality: Cardinality, ratio: float, seconds: float) -> Choice:
    """The best holdings, by branch and bound. The program's bounds must be finite.

    A Sharpe ratio is not concave, so its value here is net − ratio·risk: above zero for just
    those portfolios that beat `ratio`.
    """
    goal, m, one = program.goal, len(program.floor), cp.Constant(1.0)
    w, excess = cp.Variable(m), cp.Variable(nonneg=True)
    limits, rest = _constraints(program, w, one, excess)
    long = cp.Variable(m, boolean=True)
    short = cp.Variable(m, boolean=True) if program.floor.min() < 0 else cp.Constant(np.zeros(m))
    rest += [
        w <= cp.multiply(program.cap.clip(min=0), long) - cardinality.least * short,
        w >= cp.multiply(program.floor.clip(max=0), short) + cardinality.least * long,
        long + short <= 1,
        cp.sum(long + short) <= cardinality.most,
    ]
    if goal is None:
        value, unit = -excess, 1.0
    else:
        value, unit = _net(goal, w, one), goal.unit
        if goal.aversion is None:
            value -= ratio * goal.risk.term(cp, w, one)
        elif goal.aversion:
            scale = goal.risk.unit / 10
            value -= goal.aversion / 2 * scale**2 * cp.square(goal.risk.term(cp, w, one) / scale)
    unit /= 100  # so that SCIP's tolerance cannot confuse two near choices
    problem = cp.Problem(cp.Minimize(-value / unit), [*limits.values(), *rest])
    listens = signal.getsignal(signal.SIGINT) != signal.SIG_IGN
    _run(problem, cp.SCIP, scip_params=SCIP | {"limits/time": seconds, "misc/catchctrlc": listens})
    if w.value is None:
        return Choice(None, -np.inf if problem.status == cp.INFEASIBLE else np.inf)
    model = problem.solver_stats.extra_stats["model"]
    open_by = model.getPrimalbound() - model.getDualbound()
    sides = np.round(long.value) - np.round(short.value)
    return Choice(sides, unit * (open_by - problem.value) if open_by > 1e-5 else -np.inf)


def _constraints(
    program: Program, y: Any, kappa: Any, excess: Any
) -> tuple[dict[int, Any], list[Any]]:
    """Those of the limits, by position, and those of the bounds and the budget."""
    limits = {
        i: limit.side
        * (limit.measure.term(cp, y, kappa) - limit.bound * kappa)
        / limit.measure.unit
        <= (excess if limit.elastic else 0)
        for i, limit in enumerate(program.limits)
        if limit.elastic or not isinstance(limit.measure, Largest)
    }
    rest = [] if program.budget is None else [cp.sum(y) == program.budget * kappa]
    for ends, side in ((program.floor, -1), (program.cap, 1)):
        if len(bounded := np.flatnonzero(np.isfinite(ends))):
            rest.append(side * (y[bounded] - kappa * ends[bounded]) <= 0)
    return limits, rest


def _net(goal: Goal, y: Any, kappa: Any) -> Any:
    gain = goal.gain.term(cp, y, kappa)
    return gain - goal.cost * goal.trades.term(cp, y, kappa) if goal.trades else gain


def _variance(goal: Goal, y: Any, kappa: Any) -> Any:
    covariance, centre, residual = goal.risk
    if isinstance(covariance, LowRank):
        return goal.risk.unit**2 * cp.sum_squares(goal.risk.legs(cp, y, kappa) / goal.risk.unit)
    active = y - kappa * centre if centre.any() else y
    return cp.quad_form(active, covariance, assume_PSD=True) + residual * cp.square(kappa)


def _run(problem: Any, solver: str, **options: Any) -> None:
    """A failure leaves the unknowns without values. Callers check the weights themselves."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*(Solution may be inaccurate|The problem is either)")
        try:
            # The steps of `problem.solve`, which would report Ctrl-C as any other failure.
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
            found = chain.solve_via_data(problem, data, solver_opts=options)
            if solver == cp.SCIP and found["scip_status"] == "userinterrupt":
                signal.raise_signal(signal.SIGINT)  # SCIP took it, and it was meant for Python
            problem.unpack_results(found, chain, inverse)
        except cp.SolverError:
            return
