"""Draws docs/images/galaxy.png from a real run: `python scripts/readme_picture.py`."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

import dpsampler
from dpsampler import datasets, plots

STYLE = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def main():
    posterior = dpsampler.sample(datasets.load("galaxy"), datasets.model("galaxy"), rng=0, cache=True, progress=True)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(9, 4.8), layout="constrained")
        axes = figure.subplot_mosaic("aab;ccd")
        drawings = {
            "a": (plots.density, "Density"),
            "b": (plots.components, "Number of components"),
            "c": (plots.clusters, "Clusters"),
            "d": (plots.coclustering, "Co-clustering"),
        }
        for name, (draw, title) in drawings.items():
            draw(posterior, axes[name]).set_title(title, loc="left", weight="bold")
        for name in "ac":
            axes[name].set(xlabel=datasets.info("galaxy")["label"], xlim=axes["a"].get_xlim())
        figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "galaxy.png", dpi=100)


if __name__ == "__main__":
    main()
