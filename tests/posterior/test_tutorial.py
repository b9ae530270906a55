import re
import shlex
import shutil

import matplotlib
from joblib import parallel_config

from tests.harness import HERE


def test_the_tutorial_prints_what_it_says(cli, tmp_path, capsys):
    text = (HERE.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
    shutil.copy(HERE / "resources" / "faithful.csv", tmp_path)
    (command,) = re.findall(r"^\$ dpsampler (.*)", text, re.MULTILINE)
    status, out, _ = cli(*shlex.split(command), "--cores", 1, "--draws", 2000, "--tolerance", 0.01)
    assert status == 0
    assert "an interval 1 wide" in out
    code = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    matplotlib.use("agg")
    with parallel_config(n_jobs=1):
        exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)
    assert {path.name for path in tmp_path.iterdir()} >= {"faithful-report.pdf", "faithful.png"}
