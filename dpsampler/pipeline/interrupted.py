"""What can be said for the draws that were finished when Ctrl-C came.

They begin the sequence that the whole run would have made. But the clock chose where it was cut, and a draw that takes
long is the likelier to be unfinished then. So what holds for a number of draws fixed beforehand holds only nearly.
"""

from dataclasses import replace

from dpsampler.posterior.run import Run


def as_interrupted(run: Run, again: str | None) -> Run:
    """With a verdict that says so. `again` is the setting that finds the draws in the cache, if they are there."""
    caveat = (
        "Interrupted: these are the draws that were finished, in their order. The clock chose their number, which "
        "favours draws that are quick to make, the more so the fewer there are. No error bound covers that."
    )
    whole = f"For a number fixed beforehand, the verdict is this. {run.outcome.verdict}"
    kept = f"With {again}, their report comes from the cache at once." if again else "No cache has kept them."
    if again and run.request.budget is not None:  # Under a budget, another number of draws would change the plan.
        kept = f"The same settings, with seed {run.request.seed}, go on from them."
    verdict = "\n".join([caveat, whole, kept])
    certified = False if run.outcome.certified is False else None
    return replace(run, outcome=replace(run.outcome, verdict=verdict, certified=certified), interrupted=True)
