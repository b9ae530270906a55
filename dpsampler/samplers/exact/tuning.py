"""The tuning numbers of the exact method."""

from dataclasses import dataclass


@dataclass
class Tuning:
    most_closed_form: int = 16  # Observations. Each one more triples the work,
    most_quadrature: int = 12  # which quadrature repeats for each value of the hyperparameter.
    chunk: int = 500  # Draws.

    # Rules of quadrature. Each level is finer than the last in every respect, so that two check each other.
    levels: int = 4
    aim: float = 1e-5  # The change between levels at which they stop: a tenth of the usual tolerance.
    unsettled: float = 1e-2  # A larger change is refused, as the mark of an improper posterior.
    refinement: float = 0.8  # Of the trapezoid rule's spacing, from one standard deviation at the first level.
    hyper_spacing: float = 1.25  # Times that, for the hyperparameter, whose nodes cost the most.
    panel_tolerance: tuple[float, float] = (1e-3, 0.03)  # At the first level, and its factor for each further one.
    most_nodes: int = 4000  # On one axis.
    irrelevant: float = 300.0  # A cluster whose log likelihood is this far below its members' apart needs no accuracy.
    hyper_stride: int = 8  # A first look at the hyperparameter takes every so many nodes,
    negligible_hyper: float = 22.0  # and drops those whose log mass is this far below the largest.

    # Adaptive panels.
    depth: int = 45  # Halvings, near the precision of a double.
    most_panels: int = 1500
    negligible_panel: float = 1e-15

    # Slice sampling, which moves a draw off the grid.
    slice_sweeps: int = 3
    most_shrinks: int = 200  # Far more than are needed, but it ends every loop.
    on_value: float = 1e3  # Scales at the floor within which a cluster sits on a value: a hundredth of the least gap.


TUNING = Tuning()
