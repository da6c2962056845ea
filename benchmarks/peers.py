"""The solver against CasADi + IPOPT on the same cost, and against Crocoddyl on the same jump.

Run with a Python that has bpy and casadi. Crocoddyl needs a newer numpy than most Blenders have, so
`SPACETIME_CROCODDYL` names the Python of an environment of its own.
"""

import importlib.util
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from support import scenes
from support.measuring import run
from threadpoolctl import threadpool_limits

# isort: split
import spacetime_motion
from spacetime_motion.scene.optimize import job
from spacetime_motion.solver.planning import solving
from spacetime_motion.solver.planning.clip import Clip, Options
from spacetime_motion.solver.planning.costs import recipe
from spacetime_motion.solver.planning.plan import Plan
from spacetime_motion.solver.spacetime.pauses import finished
from spacetime_motion.solver.spacetime.problem import Problem

TOLERANCE = 1e-3  # each is stopped once its cost is within this share of the solver's last
PATIENCE = 10  # seconds
_LEAN = {
    "nlp_scaling_method": "none",
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "fast_step_computation": "yes",
}
_BARRIERS: dict[str, dict[str, Any]] = {
    "adaptive barrier": {"mu_strategy": "adaptive"},
    "low barrier": {"mu_init": 1e-3},
}


def ours(clip: Clip, options: Options) -> tuple[Plan, float, float, float, int]:
    """Return the plan, the cost to reach, seconds to plan and to reach it, and the iterations."""
    start = time.process_time()
    planned, reached = start, {}
    for outcomes in solving.optimize_together([(clip, options)]):
        if not outcomes:
            planned = time.process_time()
            continue
        (outcome,) = outcomes
        reached.setdefault(outcome.iterate.count, (outcome.iterate.cost, time.process_time()))
    target = outcome.iterate.cost * (1 + TOLERANCE)
    count = min(count for count, (cost, _) in reached.items() if cost <= target)
    return outcome.plan, target, planned - start, reached[count][1] - planned, count


def against_ipopt(name: str, rig: Any) -> tuple[list[str], Problem]:
    reading = finished(job.Job(bpy.context, rig).read_source())
    tries = [ours(reading.clip, reading.options) for _ in range(5)]
    plan, target, planning, seconds, count = min(tries, key=lambda found: found[3])
    problem = recipe.make_problem(plan)
    rows = [f"| {name} | Spacetime Motion | {count} | {planning:.3f} | {seconds:.3f} | | |"]
    if importlib.util.find_spec("casadi") is None:
        return [
            *rows,
            f"| {name} | IPOPT: not measured, casadi is not installed | | | | | |",
        ], problem
    from support import ipopt

    setups = [(False, label) for label in _BARRIERS]
    if problem.fixed.shape[1] < 10:  # on a human, the exact Hessian takes minutes to build
        setups.append((True, "adaptive barrier"))
    for exact, label in setups:
        found = ipopt.solve(problem, target, exact, _LEAN | _BARRIERS[label], PATIENCE)
        whole = (found.building + found.solving) / (planning + seconds)
        ratios = f"{found.solving / seconds:.1f} | {whole:.1f}"
        rows.append(
            f"| {name} | IPOPT, {'exact' if exact else 'Gauss-Newton'}, {label} "
            f"| {found.iterations} | {found.building:.3f} | {found.solving:.3f} ({found.own:.3f}) "
            f"| {ratios if found.reached else f'stopped at cost {found.cost:.4g} | '} |"
        )
    return rows, problem


def crocoddyl(problem: Problem) -> str:
    python, model = os.environ.get("SPACETIME_CROCODDYL"), problem.model
    if not python:
        return "Crocoddyl: not measured, SPACETIME_CROCODDYL is not set"
    with tempfile.TemporaryDirectory() as folder:
        arrays = Path(folder, "jump.npz")
        np.savez(
            arrays,
            **{name: getattr(model.skeleton, name) for name in ("parents", "inertia")},
            **{name: getattr(model.supports, name) for name in ("active", "body", "point")},
            **{name: getattr(problem.start, name) for name in ("rotation", "translation")},
            gravity=model.gravity.reshape(-1, 3)[0],
            times=model.timeline.times,
            fixed=problem.fixed,
        )
        command = [python, str(Path(__file__).parent / "support" / "ddp.py"), str(arrays)]
        env = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": ""}
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=env)
    if done.returncode:
        return f"Crocoddyl: not measured, it ended with status {done.returncode}"
    found = json.loads(done.stdout.splitlines()[-1])
    return (
        "Crocoddyl {version} on the jump, with a cost of its own: built in {building:.2f} s, "
        "{iterations} iterations in {solving:.2f} s, converged: {converged}, "
        "keys missed by up to {key degrees:.1f}°"
    ).format_map(found)


def main() -> None:
    spacetime_motion.register()
    rows = []
    with threadpool_limits(1):
        for name in ("CHAIN", "LAMP"):
            rows += against_ipopt(name, scenes.example(name))[0]
        if scenes.HAS_CAPTURES:
            more, problem = against_ipopt("Jump", scenes.captured_jump())
            rows += [*more, "", crocoddyl(problem)]
        else:
            rows += ["", f"The jump: {scenes.NO_SHARED}"]
    print("\n| Problem | Solver | Iterations | Set-up, s | Solve, s (in IPOPT itself) ", end="")
    print("| Times slower | With set-up |", "|---" * 7 + "|", *rows, sep="\n")


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for CasADi's BLAS
    run(main)
