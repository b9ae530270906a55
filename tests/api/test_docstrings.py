"""Every public name is documented in full, and the examples in the docstrings run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import dpsampler
from dpsampler import datasets, estimator, plots

RETURNED_ONLY = (dpsampler.Posterior, dpsampler.Clusters)  # Their constructors are not public.
MAIN = ("sample", "load", "Model", "Posterior", "Clusters", "Kernel", "State", "LeaveOneOut", "estimator.DPMixture")


def public_objects():
    """Pairs of a dotted name and a function, class, method or property."""
    for module in (dpsampler, datasets, estimator, plots):
        for name in module.__all__:
            found, path = getattr(module, name), f"{module.__name__}.{name}".removeprefix("dpsampler.")
            if callable(found):
                yield path, found
            for member, value in vars(found).items() if inspect.isclass(found) else ():
                defined_here = inspect.isfunction(value) or isinstance(value, property | cached_property)
                if defined_here and not member.startswith("_"):
                    yield f"{path}.{member}", value


PUBLIC = dict(public_objects())
WITH_EXAMPLES = [name for name, found in PUBLIC.items() if ">>>" in (found.__doc__ or "")]


def entries(text):
    """The names that have an entry under Args or Attributes."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", text, re.MULTILINE)
    return set(re.findall(r"^    (\w+): \S", "\n".join(sections), re.MULTILINE))


def faults(found):
    """What the docstring of `found` lacks, or has in excess."""
    text = inspect.cleandoc(found.__doc__ or "")
    if not text:
        return ["no docstring"]
    if not callable(found) or found in RETURNED_ONLY or (inspect.isclass(found) and issubclass(found, Exception)):
        return []
    signature = inspect.signature(found)
    arguments = set(signature.parameters) - {"self"}
    wrong = [f"no entry for {name}" for name in sorted(arguments - entries(text))]
    if inspect.isfunction(found):
        wrong += [f"{name} is no argument" for name in sorted(entries(text) - arguments)]
        if signature.return_annotation is not None and "\nReturns:\n" not in text:
            wrong.append("no Returns")
    return wrong


def test_every_public_name_documents_its_arguments_and_result():
    assert {"sample", "Posterior.density", "Posterior.weights", "plots.pair", "datasets.load"} <= set(PUBLIC)
    assert {name: faults(found) for name, found in PUBLIC.items() if faults(found)} == {}


def test_an_incomplete_docstring_is_noticed():
    def scaled(x, factor) -> float:
        """`x` times `factor`.

        Args:
            x: a number.
            scale: another.
        """

    assert faults(scaled) == ["no entry for factor", "scale is no argument", "no Returns"]
    assert faults(lambda x: x) == ["no docstring"]


def test_the_main_names_have_examples():
    assert set(MAIN) <= set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed
