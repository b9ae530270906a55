"""Coverage of 90% bands, and errors of leave-one-out scores, on samples from the prior.

python -m scripts.summary_accuracy
"""

import numpy as np

import dpsampler
from tests.posterior import brute
from tests.posterior.test_coverage import covered, population

COVERAGE_SAMPLES, SCORE_SAMPLES = {"dirichlet": 2000, "classic": 400}, 30


def score_errors(name, seed):
    """For six values: whether each score is marked reliable, its error, and its Monte Carlo error."""
    rng = np.random.default_rng(seed)
    weights, means, sds = population(name, rng)
    source = rng.choice(len(weights), 6, p=weights)
    y = rng.normal(means[source], sds[source])
    found = dpsampler.sample(y, brute.MODELS[name], draws=4000, rng=seed, cores=1, method="exact").leave_one_out()
    return found.reliable, found.scores - brute.leave_one_out(name, y)[0], found.scores_se


def main():
    for name, count in COVERAGE_SAMPLES.items():
        shares = np.mean([covered(name, 1000 + seed) for seed in range(count)], axis=0)
        print(f"{name}: coverage of density, cdf, quantile, simultaneous: {shares.round(3)}", flush=True)
        reliable, errors, se = np.hstack([score_errors(name, seed) for seed in range(SCORE_SAMPLES)])
        for label, chosen in (("reliable", reliable == 1), ("unreliable", reliable == 0)):
            size, beyond = np.abs(errors[chosen]), np.count_nonzero(np.abs(errors / se)[chosen] > 4)
            print(
                f"  {len(size)} {label}: median error {np.median(size):.3f}, most {size.max():.2f}; {beyond} past 4 se"
            )


if __name__ == "__main__":
    main()
