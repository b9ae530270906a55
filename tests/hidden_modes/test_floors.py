"""The study's own arithmetic, against exact enumeration."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import dpsampler
from tests.hidden_modes import judging
from tests.hidden_modes.cases import CASES, WEIGHTS
from tests.hidden_modes.marginals import QUADRATURE_ERROR, log_joint
from tests.hidden_modes.partitions import log_prior

VALUES = np.array([[1.0], [1.3], [4.0], [4.9]])
VECTORS = np.array([[0.0, 1.0], [0.3, 0.8], [4.0, -1.0], [4.5, 2.0]])
KERNELS = {
    "adaptive": (VALUES, {}),
    "conjugate": (VALUES, {"prior": "s=3,S=0.5,nu0=2,c=20"}),
    "wishart": (VECTORS, {"prior": "wishart"}),
    "lognormal": (VALUES, {"kernel": "lognormal"}),
    "student-t": (VALUES[:3], {"kernel": "student-t"}),
    "poisson": (np.array([[0.0], [3.0], [900.0], [950.0]]), {"kernel": "poisson"}),
    "rounded": (np.array([[1.0], [1.0], [2.0], [7.0]]), {"resolution": 1.0}),
}
ERROR_OF_A_FEW_BLOCKS = QUADRATURE_ERROR / 10  # That error allows for 40 blocks, and these data have at most 4.


def every_partition(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, label] for labels in found for label in range(max(labels) + 2)]
    return [np.array(labels) for labels in found]


def exact(kernel, weights, draws=1, **more):
    y, stated = KERNELS[kernel]
    model = dpsampler.Model(**stated, **WEIGHTS[weights], **more)
    return y, dpsampler.sample(y, model, method="exact", draws=draws, rng=0, cores=1)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_prior_of_partitions_sums_to_one(weights):
    model = dpsampler.Model(**WEIGHTS[weights], components=4, concentration=0.7)
    total = logsumexp([log_prior(np.bincount(labels), model) for labels in every_partition(5)])
    assert total == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("kernel", "weights"),
    [*((kernel, "dirichlet") for kernel in KERNELS), *(("conjugate", weights) for weights in list(WEIGHTS)[1:])],
)
def test_the_floors_of_all_partitions_sum_to_the_evidence(kernel, weights):
    y, posterior = exact(kernel, weights)
    total = logsumexp([log_joint(y, labels, posterior.model) for labels in every_partition(len(y))])
    assert total == pytest.approx(posterior.log_evidence, abs=ERROR_OF_A_FEW_BLOCKS)


@pytest.mark.parametrize(("kernel", "weights"), [("conjugate", "classic"), ("wishart", "finite"), ("poisson", "equal")])
def test_exact_draws_give_a_partition_as_often_as_its_floor_says(kernel, weights):
    _, posterior = exact(kernel, weights, draws=2000)
    finding = judging.judge(posterior, [np.array([0, 0, 1, 1]), np.zeros(4, int)])
    expected = np.exp(finding.log_floor - finding.log_evidence)
    assert not finding.missed
    assert stats.binomtest(round(finding.frequency * 2000), 2000, expected).pvalue > judging.LEVEL


class Altered(SimpleNamespace):
    """Some of a run's draws, with another evidence."""

    def __init__(self, posterior, kept, log_evidence):
        super().__init__(data=posterior.data, model=posterior.model, certified=True, log_evidence_se=0.01)
        self.k, self.weights, self.log_evidence = posterior.k[kept], posterior.weights[kept], log_evidence
        self.parameters = {name: values[kept] for name, values in posterior.parameters.items()}

    def __len__(self):
        return len(self.k)


def test_each_way_to_miss_a_mode_is_seen():
    _, posterior = exact("conjugate", "classic", draws=4000)
    partitions, evidence = [np.array([0, 0, 1, 1]), np.zeros(4, int)], posterior.log_evidence
    for kept, log_evidence, missed in [
        (posterior.k > 0, evidence - 5, "evidence below the floor"),
        (posterior.k != 2, evidence, "planted partition too rare"),
        (posterior.k != 1, evidence, "rival partition too rare"),
        (posterior.k == 1, None, "co-clustering"),
    ]:
        finding = judging.judge(Altered(posterior, kept, log_evidence), partitions)
        assert (finding.missed, finding.false_certificate) == (missed, True)


def test_the_first_cases_cover_every_family_and_model():
    first = list(CASES.values())[:6]
    assert {case.family for case in first} == {case.family for case in CASES.values()}
    assert {case.weights for case in first} == set(WEIGHTS)
