"""Draws the manual's pictures in docs/images: `python scripts/pictures.py [NAME ...]`, by default all.

enzyme, faithful   real runs at the defaults, as the README and the tutorial make them
counts             an invented mixture, to tell components from clusters and modes
tours              real tours, on a toy posterior in one dimension
"""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

import dpsampler
from dpsampler import datasets, plots

ROOT = Path(__file__).parents[1]
STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "legend.frameon": False,
    "legend.fontsize": 8,
}
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"


def panels(titles, size, **layout):
    axes = Figure(figsize=size, layout="constrained").subplots(1, len(titles), **layout)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
    return axes


def enzyme():
    posterior = dpsampler.sample(datasets.load("enzyme"), datasets.model("enzyme"), rng=0, cache=True)
    left, middle, right = panels(["Density", "Clusters", "Components"], (10.5, 3.1), width_ratios=[5, 4, 3])
    plots.density(posterior, left).set(xlabel=datasets.info("enzyme")["label"])
    plots.clusters(posterior, middle).set(xlabel=left.get_xlabel(), xlim=left.get_xlim())
    return plots.components(posterior, right).figure


def faithful():
    waits = np.loadtxt(ROOT / "tests" / "resources" / "faithful.csv", delimiter=",", skiprows=1)[:, 1]
    mixture = dpsampler.sample(waits, rng=0, cache=True)
    single = dpsampler.sample(waits, dpsampler.Model(components=1), rng=0, cache=True)
    left, middle, right = panels(["", "mixture", "one bell curve"], (11, 3.1), width_ratios=[5, 4, 4])
    plots.density(mixture, left).set(xlabel="waiting")
    plots.calibration(mixture, middle)
    return plots.calibration(single, right).figure


def counts():
    x = np.linspace(-2, 13, 600)
    parts = [(0.25, 0, 0.55), (0.15, 1, 0.9), (0.38, 6.5, 0.8), (0.22, 8.7, 1.25)]  # Weight, mean and sd.
    curves = np.array([weight * norm.pdf(x, mean, sd) for weight, mean, sd in parts])
    total = curves.sum(axis=0)
    peaks = 1 + np.flatnonzero((total[1:-1] > total[:-2]) & (total[1:-1] > total[2:]))
    axes = panels([f"{len(parts)} components", "3 clusters", f"{len(peaks)} modes"], (9, 1.9), sharey=True)
    axes[0].plot(x, curves.T, color=BLUE, lw=1)
    for curve, colour in zip([curves[0] + curves[1], curves[2], curves[3]], [BLUE, ORANGE, GREEN], strict=True):
        axes[1].fill_between(x, curve, color=colour, alpha=0.45, lw=0)
    axes[2].plot(x[peaks], total[peaks], "o", color=ORANGE, zorder=3)
    for ax in axes:
        ax.plot(x, total, color="black", lw=1.2)
        ax.set(xticks=[], yticks=[], ylim=(0, 1.1 * total.max()))
        ax.spines["left"].set_visible(False)
    return axes[0].figure


def toy_posterior(x):
    return 0.75 * norm.pdf(x) + 0.25 * norm.pdf(x, 2.8, 0.9)


def toy_proposal(x):
    """c q, with c = 0.7."""
    return 0.7 * norm.pdf(x, 0, 1.15)


def toy_tour(rng):
    x = rng.normal(0, 1.15)
    while rng.random() >= toy_posterior(x) / toy_proposal(x):
        x = rng.normal(0, 1.15)
    states = []
    while not states or rng.random() >= toy_proposal(x) / toy_posterior(x):
        states.append(x)
        proposed = x + rng.normal(0, 1.6)
        x = proposed if rng.random() < toy_posterior(proposed) / toy_posterior(x) else x
    return np.array(states)


def tours():
    rng, x, horizon = np.random.default_rng(8), np.linspace(-3.5, 5.5, 400), 6
    left, right = panels(["Two densities", "The chain, cut into tours"], (9, 3), width_ratios=[2, 5])
    left.plot(toy_posterior(x), x, color="black", label="posterior")
    left.fill_betweenx(x, toy_proposal(x), color=BLUE, alpha=0.25, lw=0, label="proposal")
    left.set(xticks=[], yticks=[], xlim=(0, None), ylim=x[[0, -1]], xlabel="density", ylabel="state")
    left.legend(loc="upper right")
    start = 0
    while start < 55:
        states = toy_tour(rng)
        steps, first = start + np.arange(len(states)), start == 0
        right.plot(steps, states, ".-", color=GREY, lw=1)
        right.plot(start, states[0], "o", color=BLUE, label="a fresh start" * first)
        right.plot(steps[horizon:], states[horizon:], "x", color=ORANGE, label=f"beyond a horizon of {horizon}" * first)
        start += len(states)
    right.set(yticks=[], ylim=x[[0, -1]], xlabel="step")
    return right.legend(loc="lower center", ncols=2).figure


PICTURES = {draw.__name__: draw for draw in (enzyme, faithful, counts, tours)}

if __name__ == "__main__":
    with matplotlib.rc_context(STYLE):
        for name in sys.argv[1:] or PICTURES:
            PICTURES[name]().savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=110)
