"""Print each runtime dependency in pyproject.toml pinned to its lower bound, as constraints for pip."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in map(Requirement, project["dependencies"]):
    lowest = [clause.version for clause in requirement.specifier if clause.operator == ">="]
    if len(lowest) != 1:
        raise SystemExit(f"{requirement} in pyproject.toml needs one lower bound, written with >=.")
    print(f"{requirement.name}=={lowest[0]}")
