"""Data with a planted partition, and the coarser partitions that a sampler could mistake for the whole posterior.

Each shape is about one unit wide. Its rows are `skeleton + tightness * noise`, so that one number sets how much
mass the planted partition has.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats


class Shape(NamedTuple):
    skeleton: np.ndarray  # (n, columns)
    noise: np.ndarray  # (n, columns)
    planted: np.ndarray  # (n,) labels
    coarser: tuple = ()  # Labels of the rivals, other than that of one block.

    @property
    def partitions(self):
        """The planted one, then its rivals."""
        return [self.planted, np.zeros_like(self.planted), *self.coarser]

    def rows(self, tightness):
        return self.skeleton + tightness * self.noise


def groups(rng, columns, count, size):
    """Many tight groups, which together look like one normal."""
    labels = np.repeat(np.arange(count), size)
    return _around(rng, _cloud(rng, count, columns), labels)


def ties(rng, columns, wide, bunches, size):
    """Bunches of near ties inside one wide group."""
    labels = np.concatenate([np.zeros(wide, int), np.repeat(np.arange(1, bunches + 1), size)])
    centres = np.repeat(rng.uniform(-1.2, 1.2, (bunches, columns)), size, axis=0)
    skeleton = np.vstack([_cloud(rng, wide, columns), centres])
    return Shape(skeleton, rng.standard_normal(skeleton.shape) * (labels > 0)[:, None], labels)


def nested(rng, columns, outer, inner, size):
    """Groups that anyone can see, each made of tight ones."""
    centres = np.vstack([centre + _cloud(rng, inner, columns) / (6 * outer) for centre in _cloud(rng, outer, columns)])
    labels = np.repeat(np.arange(outer * inner), size)
    return _around(rng, centres, labels, labels // inner)


def sheets(rng, columns, count, size):
    """Thin parallel sheets at a random angle, whose union is as wide across them as along them."""
    labels = np.repeat(np.arange(count), size)
    across = (labels - labels.mean()) / labels.std()
    skeleton = np.column_stack([across, np.vstack([_cloud(rng, size, columns - 1) for _ in range(count)])])
    noise = rng.standard_normal(skeleton.shape) * (np.arange(columns) == 0)
    rotation = _rotation(rng, columns)
    return Shape(skeleton @ rotation, noise @ rotation, labels)


def line(rng, columns, wide, size):
    """A thin line through a cloud, at a random angle and a little off its centre."""
    labels = np.repeat([0, 1], [wide, size])
    thread = np.column_stack([_cloud(rng, size, 1), np.tile(rng.normal(0, 0.3, columns - 1), (size, 1))])
    skeleton = np.vstack([_cloud(rng, wide, columns), thread])
    noise = rng.standard_normal(skeleton.shape) * np.outer(labels, np.arange(columns) > 0)
    rotation = _rotation(rng, columns)
    return Shape(skeleton @ rotation, noise @ rotation, labels)


def lattice(rng, columns, sides, size):
    """Tight groups at the points of a rotated lattice, whose rows and planes are rivals."""
    points = np.repeat(np.array(list(itertools.product(*map(range, sides)))), size, axis=0)
    axes = (list(kept) for count in range(1, len(sides)) for kept in itertools.combinations(range(len(sides)), count))
    coarser = tuple(np.ravel_multi_index(points[:, kept].T, np.array(sides)[kept]) for kept in axes)
    skeleton = (points - points.mean(axis=0)) / points.std(axis=0).max() @ _rotation(rng, columns)[: len(sides)]
    return Shape(skeleton, rng.standard_normal(skeleton.shape), np.ravel_multi_index(points.T, sides), coarser)


def _around(rng, centres, labels, *coarser):
    return Shape(centres[labels], rng.standard_normal((len(labels), centres.shape[1])), labels, coarser)


def _cloud(rng, count, columns):
    """A Latin hypercube sample of a standard normal: it has few chance clumps, so one block describes it well."""
    strata = np.column_stack([rng.permutation(count) for _ in range(columns)])
    return stats.norm.ppf((strata + rng.uniform(0.25, 0.75, strata.shape)) / count)


def _rotation(rng, columns):
    return np.linalg.qr(rng.standard_normal((columns, columns)))[0]
