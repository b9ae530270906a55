"""The report of a table can be read, whatever the numbers of columns and clusters."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pypdf import PdfReader

import dpsampler
from dpsampler import plots
from dpsampler.posterior.answers import Answers
from dpsampler.report.document import pages_of
from dpsampler.report.page import MARGIN, document, short_name
from tests.posterior.made import clouds, table


def with_long_verdict(run):
    return replace(run, outcome=replace(run.outcome, verdict="Not certified, for several reasons. " * 15))


def tick_labels(axis):
    low, high = sorted(axis.get_view_interval())
    return [tick for tick, at in zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=False) if low <= at <= high]


def faults(figure):
    """Texts and plots that overlap, or leave the page."""
    renderer = FigureCanvasAgg(figure).get_renderer()

    def boxes(texts):
        return [(text.get_text(), text.get_window_extent(renderer).padded(-1)) for text in texts if text.get_text()]

    whole = boxes(figure.texts) + [(f"plot of {ax.get_xlabel()}", ax.get_tightbbox(renderer)) for ax in figure.axes]
    sheet = figure.bbox.padded(-MARGIN / 2 * figure.dpi)
    found = [name for name, box in whole if not all(sheet.contains(*corner) for corner in box.corners())]
    inner = [boxes(texts) for ax in figure.axes for texts in (ax.texts, tick_labels(ax.xaxis), tick_labels(ax.yaxis))]
    return found + [(a, b) for some in (whole, *inner) for (a, x), (b, y) in combinations(some, 2) if x.overlaps(y)]


@pytest.mark.parametrize(
    ("columns", "sizes", "unit"),
    [(3, [8] * 25, 1e-7), (13, [40, 1, 50, 2, 30, *[1] * 14], 1e5), (50, [150], 1), (100, [6] * 40, 1)],
)
def test_nothing_overlaps_or_leaves_the_page(tmp_path, columns, sizes, unit):
    y, labels = clouds(columns, sizes, apart=12)
    names = [f"Measurement {j} of the left HAND SIDE, in $_{{mm}}$" for j in range(columns)]
    answers = Answers(with_long_verdict(table(unit * y, labels, 4, names)))
    with document(tmp_path / "table.pdf", "") as pages:
        made = pages_of(answers, "vi", "A table")
        assert not [fault for page in made for fault in faults(page.figure)]
        pages += [page for page in made if "column" in page.figure.texts[0].get_text().lower()][:1]
    assert np.count_nonzero(answers.clusters("vi").main) == sum(size > 2 for size in sizes)
    assert "mm}$" in PdfReader(tmp_path / "table.pdf").pages[0].extract_text()


def test_the_report_names_the_telling_column_and_the_odd_rows(tmp_path):
    y, labels = clouds(8, [60, 60, 1], apart=0)
    y[60:, 6] += 12
    y[120, 2] = 77.25
    dpsampler.Posterior(table(y, labels, names=[*"abcdef", "$telling$", "h"])).report(tmp_path / "table.pdf")
    first, _, columns, pairs, rows, *_ = (
        " ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "table.pdf").pages
    )
    assert "2 main clusters, of 60 and 60 rows" in first
    assert "1 row in 1 tiny cluster of outliers: position 121" in first
    assert "the one added $telling$ by itself 100% together 100%" in columns
    assert "Of the 8 columns, these 5" in pairs
    assert "$telling$" in pairs
    assert "most unusual in c value 77.25" in rows


def test_figures_show_a_gap_that_the_first_columns_hide():
    y, labels = clouds(5, [50, 50], apart=0)
    y[50:, 4] += 14
    posterior = dpsampler.Posterior(table(y, labels))
    low, high = sorted((line.get_xdata() for line in plots.clusters(posterior, Figure().subplots()).lines), key=np.mean)
    assert high.min() - low.max() > 7
    ax = plots.profiles(posterior, Figure().subplots())
    found = posterior.clusters().labels
    expected = [(y[found == a, 4].mean() - y[:, 4].mean()) / y[:, 4].std() for a in (0, 1)]
    assert ax.get_yticklabels()[0].get_text() == "x4"
    assert ax.images[0].get_array()[0].tolist() == pytest.approx(expected)


def test_a_long_name_keeps_its_end():
    assert short_name("satisfaction_with_service_12", 15) == "satisfact…ce_12"
    assert short_name("size", 4) == "size"
