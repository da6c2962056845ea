"""The jump for Crocoddyl: `python ddp.py ARRAYS.npz`, in an environment that has it.

The figure, samples and contacts are the solver's. The cost cannot be: a shooting method has no
hard keys, and no leftover force. So this is Crocoddyl's usual recipe, with keys as firm costs.
"""

import json
import sys
import time
from typing import Any

import crocoddyl as croc
import numpy as np
import pinocchio as pin

KEY_WEIGHT = 1e5
WORLD = pin.LOCAL_WORLD_ALIGNED


def figure(given: Any) -> Any:
    """Build the Pinocchio model, with a free root and ball joints."""
    model = pin.Model()
    model.gravity.linear = given["gravity"]
    for body, (parent, moment) in enumerate(zip(given["parents"], given["inertia"], strict=True)):
        kind = pin.JointModelSpherical() if body else pin.JointModelFreeFlyer()
        place = pin.SE3(np.eye(3), given["translation"][0, body] * bool(body))
        joint = model.addJoint(int(parent) + 1, kind, place, str(body) if body else "root_joint")
        mass, centre = moment[3, 3], moment[:3, 3] / moment[3, 3]
        spread = moment[:3, :3] - mass * np.outer(centre, centre)
        inertia = pin.Inertia(mass, centre, np.trace(spread) * np.eye(3) - spread)
        model.appendBodyToJoint(joint, inertia, pin.SE3.Identity())
    return model


def stage(state: Any, feet: list[int], target: Any, keyed: Any, step: float) -> Any:
    """Build one sample's model by inverse dynamics, with accelerations and forces as controls."""
    actuation, controls = croc.ActuationModelFloatingBase(state), state.nv + 3 * len(feet)
    contacts, costs = croc.ContactModelMultiple(state, controls), croc.CostModelSum(state, controls)
    weight, cone = (
        pin.computeTotalMass(state.pinocchio) * 9.81,
        croc.FrictionCone(np.eye(3), 1.0, 4, False),
    )
    outside = croc.ActivationModelQuadraticBarrier(croc.ActivationBounds(cone.lb, cone.ub))
    for foot in feet:
        gains = np.array([0, 0.5 / step])  # damping stops a landing foot within a few steps
        contact = croc.ContactModel3D(state, foot, np.zeros(3), WORLD, controls, gains)
        contacts.addContact(str(foot), contact)
        slip = croc.ResidualModelContactFrictionCone(state, foot, cone, controls, False)
        costs.addCost(f"cone {foot}", croc.CostModelResidual(state, outside, slip), 1e2 / weight**2)
    firmness = croc.ActivationModelWeightedQuad(
        np.r_[np.where(keyed, KEY_WEIGHT, 10.0), np.full(state.nv, 0.1)]
    )
    away = croc.ResidualModelState(state, target, controls)
    costs.addCost("pose", croc.CostModelResidual(state, firmness, away), 1.0 if step else 0.03)
    effort = croc.ResidualModelJointEffort(
        state, actuation, np.zeros(actuation.nu), controls, False
    )
    costs.addCost("effort", croc.CostModelResidual(state, effort), 1e2 / weight**2)
    dynamics = croc.DifferentialActionModelContactInvDynamics(state, actuation, contacts, costs)
    return croc.IntegratedActionModelEuler(dynamics, step)


def shooting(given: Any) -> tuple[Any, list[Any]]:
    model, steps = figure(given), np.diff(given["times"])
    feet: list[list[int]] = [[] for _ in given["times"]]
    for sample, slot in np.argwhere(given["active"][:-1]).tolist():
        joint, place = (
            int(given["body"][sample, slot]) + 1,
            pin.SE3(np.eye(3), given["point"][sample, slot]),
        )
        feet[sample].append(
            model.addFrame(pin.Frame(f"{sample}.{slot}", joint, 0, place, pin.OP_FRAME))
        )
    poses = [
        np.concatenate([shifts[0], *(pin.Quaternion(turn).normalized().coeffs() for turn in turns)])
        for turns, shifts in zip(given["rotation"], given["translation"], strict=True)
    ]
    speeds = [pin.difference(model, *poses[k : k + 2]) / step for k, step in enumerate(steps)]
    states = list(np.c_[poses, [np.zeros(model.nv), *speeds]])
    state = croc.StateMultibody(model)
    *running, last = (
        stage(state, *own) for own in zip(feet, states, given["fixed"], [*steps, 0.0], strict=True)
    )
    return croc.ShootingProblem(states[0], running, last), states


def solve(given: Any) -> dict[str, Any]:
    began = time.process_time()
    problem, states = shooting(given)
    solver, built = croc.SolverIntro(problem), time.process_time()
    solver.th_stop = 1e-2
    converged = solver.solve(states, [np.zeros(stage.nu) for stage in problem.runningModels], 50)
    solving = time.process_time() - built
    differences = [
        problem.terminalModel.state.diff(*pair) for pair in zip(states, solver.xs, strict=True)
    ]
    misses = np.abs(differences)[:, : given["fixed"].shape[1]] * given["fixed"]
    return {
        "version": croc.__version__,
        "building": built - began,
        "solving": solving,
        "iterations": solver.iter,
        "converged": bool(converged),
        "cost": solver.cost,
        "key degrees": float(np.degrees(misses[:, 3:].max())),
    }


if __name__ == "__main__":
    print(json.dumps(solve(dict(np.load(sys.argv[1])))))
