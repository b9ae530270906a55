"""What the manual names exists: messages, flags, scripts, layers, public names and the version."""

import ast
import re
import tomllib

import pytest

import dpsampler
from dpsampler.cli.parser import COMMANDS, parse
from tests.docs.pages import PAGES, ROOT, blocks, text_of


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))


def strings_in(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]


def test_troubleshooting_quotes_real_messages():
    strings = "\n".join(text for path in (ROOT / "dpsampler").rglob("*.py") for text in strings_in(path))
    quoted = re.findall(r'"([^"]+)"', text_of("troubleshooting.md"))
    assert len(quoted) > 40
    assert [words for words in quoted if words not in strings] == []


def test_the_flags_of_the_manual_are_those_of_the_commands(capsys):
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            parse([command, "--help"])
    prose = [re.sub(r"^```sh\n.*?^```", "", text_of(page), flags=re.M | re.S) for page in PAGES]
    assert flags_in("\n".join(prose)) | {"--version"} == flags_in(capsys.readouterr().out)


def test_scripts_exist_and_take_the_flags_shown():
    lines = [line for page in PAGES for block in blocks(page) for line in block.text.splitlines()]
    commands = [line.split() for line in lines if line.startswith("python scripts/")]
    assert commands
    for _, script, *words in commands:
        assert flags_in(" ".join(words)) <= set(strings_in(ROOT / script))


def test_every_layer_is_described():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = re.findall(r"\w+", " ".join(settings["tool"]["importlinter"]["contracts"][0]["layers"]))
    folders = [name for name in layers if (ROOT / "dpsampler" / name).is_dir()]
    described = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| .*? \|", text_of("contributing.md"), re.M)))
    assert [name for name in described if name in folders] == folders


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r":: dpsampler\.(\w+)", text_of("api.md")))
    assert listed == {*dpsampler.__all__, "plots", "estimator"} - {"__version__"}


def test_the_version_is_cited_and_has_its_changes():
    version = dpsampler.__version__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
