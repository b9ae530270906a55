"""Tables with known classes, some of whose cells are removed or blurred at random: clusters, certificate and cost.

    python scripts/imperfect_tables.py --folder FOLDER iris:gaps=0.1 8x200x5:errors=0.5 [--method gibbs]

Names are those of scripts/tables.py. `gaps` is the chance that a cell is missing. `errors` is the typical standard
error, in standard deviations within the classes; each cell has its own, from a half to one and a half times that.
It prints the adjusted Rand index against the classes, and for errors how far the shrunken estimates are from the
true values, as a share of how far the measurements are.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import tables
from sklearn.metrics import adjusted_rand_score

import dpsampler


def spoilt(x, classes, how, amount):
    rng = np.random.default_rng(0)
    if how == "gaps":
        return dpsampler.Observations(np.where(rng.random(x.shape) < amount, np.nan, x), missing="keep")
    within = np.concatenate([x[classes == each] - x[classes == each].mean(axis=0) for each in np.unique(classes)])
    errors = amount * within.std(axis=0) * rng.uniform(0.5, 1.5, x.shape)
    return dpsampler.Observations(rng.normal(x, errors), errors=errors)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--method", default="annulus")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--tolerance", type=float, default=1e-3)
    parser.add_argument("--effort", type=float, default=1.0)
    settings = vars(parser.parse_args())
    cases, folder = settings.pop("cases"), settings.pop("folder")
    warnings.simplefilter("ignore", dpsampler.NotCertifiedWarning)
    for case in cases:
        name, how, amount = case.replace("=", ":").split(":")
        x, classes = tables.simulate(name)[:2] if name[0].isdigit() else tables.read(folder / f"{name}.csv")
        rows, start = spoilt(x, classes := np.array(classes), how, float(amount)), time.process_time()
        found = dpsampler.sample(rows, rng=0, cores=1, **settings)
        seconds, clusters = time.process_time() - start, found.clusters()
        line = f"{case}: index {adjusted_rand_score(classes[found.kept], clusters.labels):.2f}, sizes {clusters.sizes}"
        if how == "errors":
            line += f", estimates {np.sqrt(np.mean(((found.row_estimates().mean - x) / rows.errors) ** 2)):.2f}"
        print(f"{line}, horizon {found.diagnostics.get('horizon')}, {seconds:.0f} CPU s\n  {found.verdict}", flush=True)


if __name__ == "__main__":
    main()
