"""A short real run of the installed package, from a workbook to a report. It writes to the current folder."""

from pathlib import Path

import numpy as np
import openpyxl

import dpsampler
from dpsampler.cli.main import main

y = [9.2, 9.4, 9.4, 9.6, 19.5, 19.9, 20.2, 21.3]
book = openpyxl.Workbook()
for cell in ["speed", *y]:
    book.active.append([cell])
book.save("speeds.xlsx")

arguments = "speeds.xlsx --draws 2000 --tolerance 0.001 --effort 0.05 --seed 0 --cores 2 --out run.npz"
status = main(arguments.split())
assert status == 0, f"the command ended with status {status}"
assert Path("speeds-report.pdf").read_bytes().startswith(b"%PDF")

found, exact = dpsampler.load("run.npz"), dpsampler.sample(y, method="exact", draws=1, rng=0, cores=1)
assert found.certified
assert found.data.tolist() == y
chances = exact.diagnostics["exact_k"]
mean_k = chances @ np.arange(len(chances))
assert abs(found.k.mean() - mean_k) < 4 * found.k.std() / np.sqrt(len(found))
assert abs(found.log_evidence - exact.log_evidence) < 4 * found.log_evidence_se
print(f"The draws agree with the exact posterior: mean K is {found.k.mean():.3f} against {mean_k:.3f}.")
