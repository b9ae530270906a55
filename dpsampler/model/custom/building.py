"""From a user's `Kernel` to a `CustomKernel`, with checks for the mistakes that would give a plausible wrong answer."""

import hashlib
import math
from dataclasses import replace

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.errors import InputError
from dpsampler.model import screening
from dpsampler.model.custom import snapshot
from dpsampler.model.custom.definition import Kernel, interval
from dpsampler.model.custom.kernel import CustomKernel
from dpsampler.model.custom.program import NOTHING

_KNOTS, _GROUPS = 33, 3
_DRAWS, _SURE = 20_000, 6.0  # For comparing the prior's density with its draws; in standard errors.
_SLACK = 0.03  # Of a density's integral: more than the quadrature can lose at a jump.


def build(stated: Kernel, data: Floats, places: screening.Places) -> CustomKernel:
    if data.shape[1] > 1:
        raise InputError(f"a Kernel takes one column, and the data have {data.shape[1]}. Choose one.")
    (low, high), y = interval(stated.support), data[:, 0]
    kind = "whole numbers" if stated.discrete else "numbers"
    needs = f"The {stated.name} kernel takes {kind} from {low:g} to {high:g}. Correct or drop such rows."
    screening.refuse_values(data, (y < low) | (y > high) | (bool(stated.discrete) & (y != np.round(y))), places, needs)

    kernel = _bare(stated, tuple(np.quantile(y, np.linspace(0, 1, _KNOTS), method="nearest").tolist()))
    _check_prior(kernel)
    groups = [part[:, None] for part in np.array_split(np.sort(y), min(_GROUPS, len(y)))]
    fits = np.array([kernel.guess(group) for group in groups])
    doubtful = np.asarray(np.isinf(kernel.log_pdf(data, fits)).all(axis=0))
    for tried in np.array_split(kernel.prior_sample, 50) if doubtful.any() else ():
        doubtful[doubtful] = np.isinf(kernel.log_pdf(data[doubtful], tried)).all(axis=0)
    needs = f"The {stated.name} kernel's log_density is not finite there. Correct or drop such rows, or the function."
    screening.refuse_values(data, doubtful, places, needs)
    _check_density(kernel, fits)

    sampled = hashlib.sha256(kernel.prior_sample.tobytes()).hexdigest()[:16]
    return replace(kernel, scales=_scales(kernel, groups, fits), sampled=sampled, probes=_probes(kernel, fits))


def restore(saved: CustomKernel, stated: Kernel) -> CustomKernel:
    """A saved kernel with its functions again, provided that they give the values that they gave."""
    fresh, probes = _bare(stated, saved.knots), np.array(saved.probes)
    alike = all(getattr(fresh, name) == getattr(saved, name) for name in ("names", "bounds", "support", "discrete"))
    if not (alike and np.allclose(_probes(fresh, probes[:, : saved.n_parameters]), probes, rtol=1e-9, atol=1e-9)):
        raise InputError(
            f"the run was made with a kernel {saved.label}({', '.join(saved.names)}) whose densities or bounds differ "
            "from this one's. Give the kernel as it was then, or sample again."
        )
    return replace(saved, given=fresh.given, fingerprint=fresh.fingerprint)


def placeholder(saved: CustomKernel) -> Kernel:
    """What a loaded model shows for a kernel whose functions have not been given."""
    parameters, absent = dict(zip(saved.names, saved.bounds, strict=True)), saved.missing
    return Kernel(
        absent, absent, absent, parameters=parameters, support=saved.support, discrete=saved.discrete, name=saved.label
    )


def _bare(stated: Kernel, knots: tuple[float, ...]) -> CustomKernel:
    if isinstance(owner := getattr(stated.log_density, "__self__", None), CustomKernel):
        owner.missing()
    density, prior = snapshot.rebuilt(stated.log_density), snapshot.rebuilt(stated.log_prior)
    draw = snapshot.rebuilt(stated.draw_prior, shared=snapshot.is_installed)
    return CustomKernel(
        label=stated.name,
        names=tuple(stated.parameters),
        bounds=tuple(map(interval, stated.parameters.values())),
        support=interval(stated.support),
        discrete=bool(stated.discrete),
        knots=knots,
        scales=(1.0,) * len(stated.parameters),
        fingerprint=snapshot.fingerprint(density, prior, len(stated.parameters)),
        given=replace(stated, log_density=density, log_prior=prior, draw_prior=draw),
    )


def _probes(kernel: CustomKernel, components: Floats) -> tuple[tuple[float, ...], ...]:
    densities = np.maximum(kernel.log_pdf(np.array(kernel.knots[::4])[:, None], components), NOTHING)
    return tuple(map(tuple, np.column_stack([components, kernel.log_base(components), densities]).tolist()))


def _scales(kernel: CustomKernel, groups: list[Floats], fits: Floats) -> tuple[float, ...]:
    """From the mean square of the score, in groups of the data and at their fits, and the prior's own spread."""
    steps, information = 1e-4 * kernel.prior_spread, []
    for group, fit in zip(groups, fits, strict=True):
        points = group[:: math.ceil(len(group) / 200)]
        scores = kernel.log_terms(points, fit + np.diag(steps)) - kernel.log_terms(points, fit - np.diag(steps))
        information.append(np.mean(np.where(np.abs(scores) < 1e50, scores / (2 * steps[:, None]), 0) ** 2, axis=1))
    return tuple(((np.median(information, axis=0) + 0.3 / kernel.prior_spread**2) ** -0.5).tolist())


def _check_density(kernel: CustomKernel, fits: Floats) -> None:
    totals = replace(kernel.law, cells=2048).totals(fits)
    if abs((total := float(np.median(totals))) - 1) > _SLACK:
        named = kernel.parameters(fits[np.abs(totals - total).argmin()])
        raise InputError(
            f"the kernel's log_density {'sums' if kernel.discrete else 'integrates'} to {total:.3g}, not 1, at "
            f"{', '.join(f'{name} = {value:.3g}' for name, value in named.items())}. Include its normalizing constant, "
            "and check `support` and `discrete`."
        )


def _check_prior(kernel: CustomKernel) -> None:
    """Whether `log_prior` is the density p of the draws. A missing constant would shift the posterior of K.

    For any q, the integral of f min(p, q) is a mean over draws of p and also one over draws of q. Both are of
    bounded terms, so their standard errors can be trusted, whatever the shape of p.
    """
    rng, centre, spread = np.random.default_rng(1), np.median(kernel.prior_sample, axis=0), kernel.prior_spread
    drawn = kernel.draw_prior(rng, np.empty((1, 0, kernel.n_parameters)), _DRAWS)[0]
    if not np.array_equal(kernel.prior_sample, replace(kernel).prior_sample):
        raise InputError("the kernel's draw_prior gives different draws for one seed. Draw only from its `rng`.")
    terms = []
    for sign, points in ((1, drawn), (-1, centre + 0.6 * spread * rng.logistic(size=drawn.shape))):
        z = (points - centre) / (0.6 * spread)
        log_q = -(np.abs(z) + 2 * np.log1p(np.exp(-np.abs(z))) + np.log(0.6 * spread)).sum(axis=1)
        overlap = np.exp(np.minimum(sign * (log_q - kernel.log_base(points)), 0))
        terms.append(overlap[:, None] * np.column_stack([np.ones(_DRAWS), np.tanh(z), np.tanh(z) ** 2 - 0.5]))
    (one, other), error = np.mean(terms, axis=1), np.sqrt(np.var(terms, axis=1).sum(axis=0) / _DRAWS)
    if (np.abs(one - other) > _SURE * error + 2e-3).any():
        ratio = other[0] / max(one[0], 1e-300)
        size = f" It seems to integrate to {ratio:.2g}, not 1." if abs(ratio - 1) > 0.05 else ""
        raise InputError(
            f"the kernel's log_prior is not the density of what draw_prior draws.{size} Include its normalizing "
            "constant, and check the bounds, and whether NumPy takes a scale where you meant a rate."
        )
