"""The compiled functions of the multivariate normal kernel, in which a covariance is a chain of regressions.

With r = y - mean, the d residuals r_j + Σ_(m<j) T_jm r_m are independent, with standard deviations σ_j. A component
is φ = (mean, log σ, the rows of T below its diagonal). For standardized data the base measure is

    covariance ~ inverse Wishart(nu, R),    mean ~ N(0, covariance / kappa),

where R has a unit diagonal. If R = I, then 1 / σ_j² ~ χ²(nu - d + j) for j = 1..d, and T_jm ~ N(0, σ_j²).
"""

import math

from dpsampler.arrays import Floats
from dpsampler.compiled import lanes, random
from dpsampler.compiled.jit import inline, inner, linked, reduction
from dpsampler.compiled.lanes import WIDTH
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.kernels.multivariate.scatter import SCALE, constants, parts, posterior
from dpsampler.model.kernels.normal import LOG_ROOT_2PI

_SEPARATION, _RESHAPING = 1.1, 0.2  # Typical differences between neighbours: of means in sds, and of the rest.


@inline
def _at(d: int, j: int, m: int) -> int:
    """Where T_jm is, for m < j."""
    return 2 * d + j * (j - 1) // 2 + m


@inline
def entry(component: Floats, d: int, j: int, m: int) -> float:
    return component[_at(d, j, m)] if m < j else 1.0 if m == j else 0.0


@inner
def _whitened(component: Floats, d: int, j: int, r: Floats) -> float:
    """Residual j of the first d entries of `r`, in its standard deviations."""
    total = r[j]
    for m in range(j):
        total += component[_at(d, j, m)] * r[m]
    return total * math.exp(-component[d + j])


@inline
def _subtract_squares(y: Floats, component: Floats, j: int, out: Floats) -> None:
    """Take half the square of whitened residual j from `out`, two vectors of rows at a time and then the rest."""
    d, n = y.shape
    slopes, factor = component[_at(d, j, 0) :], math.exp(-component[d + j])
    offset, weight, whole = _whitened(component, d, j, component) / factor, -0.5 * factor * factor, n & -2 * WIDTH
    for i in range(0, whole, 2 * WIDTH):
        one = lanes.load(y, j * n + i) - offset
        other = lanes.load(y, j * n + i + WIDTH) - offset
        for m in range(j):
            one = one + slopes[m] * lanes.load(y, m * n + i)
            other = other + slopes[m] * lanes.load(y, m * n + i + WIDTH)
        for at, z in ((i, one), (i + WIDTH, other)):
            lanes.store(out, at, lanes.load(out, at) + weight * z * z)
    for i in range(whole, n):
        residual = y[j, i] - offset
        for m in range(j):
            residual += slopes[m] * y[m, i]
        out[i] += weight * residual * residual


@linked
def log_density(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
    d, peak = len(y), 0.0
    for j in range(d):
        peak -= component[d + j] + LOG_ROOT_2PI
    for i in range(y.shape[1]):
        out[i] = peak
    for j in range(d):
        _subtract_squares(y, component, j, out)


@reduction
def _scale_of_residual(scale: Floats, d: int, j: int, slopes: Floats) -> float:
    """t' R t, where t is row j of T."""
    total = 1.0
    for m in range(j):
        row, across = scale[m * d :], scale[j * d + m]
        for c in range(m):
            across += row[c] * slopes[c]
        total += slopes[m] * (slopes[m] + 2.0 * across)
    return total


@linked
def log_prior(code: KernelCode, components: Floats) -> float:
    prior = constants(code.prior)
    d, nu, kappa, total = int(prior.d), prior.nu, prior.kappa, len(components) * prior.log_constant
    for k in range(len(components)):
        component = components[k]
        for j in range(d):
            squares = _scale_of_residual(code.prior[SCALE:], d, j, component[_at(d, j, 0) :])
            squares = squares * math.exp(-2.0 * component[d + j]) + kappa * _whitened(component, d, j, component) ** 2
            total -= (nu - d + 2 * j + 2) * component[d + j] + 0.5 * squares
    return total


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    d = int(constants(code.prior).d)
    for j in range(d):
        out[j], out[d + j] = math.exp(component[d + j]), math.sqrt(0.5)
        for m in range(j):
            out[_at(d, j, m)] = out[j] / out[m]


@inner
def _colour(component: Floats, d: int, r: Floats) -> None:
    """The inverse of `_whitened`, in place."""
    for j in range(d):
        r[j] *= math.exp(component[d + j])
        for m in range(j):
            r[j] -= component[_at(d, j, m)] * r[m]


@inner
def draw_component(prior: Floats, size: float, component: Floats, rng: random.Stream, work: Floats) -> None:
    """From the `posterior` that is in `work`. Row j of T / σ_j is a row of Bartlett's triangle, over the factor."""
    d, nu, kappa = int(constants(prior).d), constants(prior).nu, constants(prior).kappa
    centre, row, factor = parts(d, work)
    for j in range(d):
        row[j] = math.sqrt(2.0 * random.gamma(rng, 0.5 * (nu + size - d + j + 1))) / factor[j * d + j]
        component[d + j] = -math.log(row[j])
        for m in range(j - 1, -1, -1):
            rest = random.normal(rng)
            for c in range(m + 1, j + 1):
                rest -= row[c] * factor[c * d + m]
            row[m] = rest / factor[m * d + m]
            component[_at(d, j, m)] = row[m] / row[j]
    for j in range(d):
        row[j] = random.normal(rng) / math.sqrt(kappa + size)
    _colour(component, d, row)
    for j in range(d):
        component[j] = centre[j] + row[j]


@linked
def redraw(code: KernelCode, y: Floats, members: Floats, components: Floats, rng: random.Stream, work: Floats) -> None:
    """From the conjugate posterior."""
    for k in range(len(components)):
        draw_component(code.prior, posterior(code.prior, y, members[k], work), components[k], rng, work)


@inner
def _shift_sds(component: Floats, d: int, gap: Floats, factor: float, sign: float) -> None:
    """Add the matrix factor δ δ' to a covariance W, or with a `sign` of -1 take it away; `gap` is δ whitened by W.

    Here and in `_shift_slopes` each coordinate moves by a function of the earlier ones, so the Jacobian is one.
    """
    before = 1.0
    for j in range(d):
        after = before + factor * gap[j] * gap[j]
        component[d + j] += 0.5 * sign * math.log(after / before)
        before = after


@inner
def _shift_slopes(component: Floats, d: int, gap: Floats, factor: float, sign: float) -> None:
    """The rest of that change, for a component that has the σ of W."""
    for m in range(d - 1):
        before, pull = 1.0, 0.0
        for j in range(d):
            sd, slope = math.exp(component[d + j]), entry(component, d, j, m)
            if j > m:
                component[_at(d, j, m)] -= sign * sd * factor * gap[j] * pull / before
                slope = slope if sign > 0.0 else component[_at(d, j, m)]  # That of W.
            pull += gap[j] * slope / sd
            before += factor * gap[j] * gap[j]


@linked
def split(code: KernelCode, parent: Floats, share: float, contrast: Floats, a: Floats, b: Floats) -> None:
    """The pair keeps the parent's mean and, to first order in the contrast of their shapes, its covariance."""
    d = int(constants(code.prior).d)
    for c in range(len(parent)):
        a[c], b[c] = _SEPARATION / math.sqrt(d) * contrast[c], parent[c]
    _shift_sds(b, d, a, share * (1.0 - share), -1.0)
    _shift_slopes(b, d, a, share * (1.0 - share), -1.0)
    _colour(b, d, a)
    for j in range(d):
        a[d + j] = _RESHAPING * contrast[d + j]
        for m in range(j):
            a[_at(d, j, m)] = _RESHAPING * contrast[_at(d, j, m)] * math.exp(b[d + j] - b[d + m])
    for c in range(len(parent)):
        a[c], b[c] = b[c] - (1.0 - share) * a[c], b[c] + share * a[c]


@linked
def merge(code: KernelCode, a: Floats, b: Floats, share: float, parent: Floats, contrast: Floats) -> float:
    d = int(constants(code.prior).d)
    separation = _SEPARATION / math.sqrt(d)
    log_jacobian = d * math.log(separation) + (len(parent) - d) * math.log(_RESHAPING)
    for c in range(len(parent)):
        parent[c], contrast[c] = share * a[c] + (1.0 - share) * b[c], b[c] - a[c]
    for j in range(d - 1, -1, -1):
        contrast[j] = _whitened(parent, d, j, contrast)
        contrast[d + j] /= _RESHAPING
        log_jacobian += parent[d + j]
        for m in range(j):
            contrast[_at(d, j, m)] /= _RESHAPING * math.exp(parent[d + j] - parent[d + m])
            log_jacobian += parent[d + j] - parent[d + m]
    _shift_slopes(parent, d, contrast, share * (1.0 - share), 1.0)
    _shift_sds(parent, d, contrast, share * (1.0 - share), 1.0)
    for j in range(d):
        contrast[j] /= separation
    return log_jacobian
