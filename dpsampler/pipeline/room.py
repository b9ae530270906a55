"""Giving a model the components that the data need, or telling the user who fixed them."""

from dataclasses import replace
from typing import NamedTuple

from dpsampler.model.problem import Problem
from dpsampler.model.spec import Model, states_components
from dpsampler.witnesses.room import crowding


class Room(NamedTuple):
    model: Model
    problem: Problem
    remark: str = ""
    refutes: bool = False  # Whether the model allows a grouping that the sampler cannot hold, and prefers it.


def make_room(stated: Model, model: Model, problem: Problem) -> Room:
    """`model` is the `stated` one with nothing left open."""
    found = crowding(problem)
    if found is None:
        return Room(model, problem)
    weights, (groups, roomy) = problem.weights, found
    shown = f"The data show about {groups} groups"
    if states_components(stated) and not weights.truncated:
        advice = f"--components {roomy.capacity}" if roomy.capacity > weights.capacity else "fitting the rows in parts"
        better = f"a grouping with so many components fits far better than this model's {weights.capacity} allow"
        return Room(model, problem, f"{shown}, and {better}: try {advice}.")
    problem, model = (
        replace(problem, weights=roomy),
        model if weights.truncated else replace(model, components=roomy.capacity),
    )
    if groups >= roomy.capacity:
        remark = f"{shown}, and no model here holds more than {roomy.capacity}: try fitting the rows in parts."
        return Room(model, problem, remark, refutes=roomy.truncated)
    if weights.truncated:
        return Room(
            model, problem, f"{shown}, so the sampler holds up to {roomy.capacity} clusters, not {weights.capacity}."
        )
    return Room(model, problem, f"{shown}, so the model has --components {roomy.capacity}, not {weights.capacity}.")
