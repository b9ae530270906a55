"""Names in other scripts, and users' own matplotlib settings. No test depends on the fonts that are installed."""

from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from pypdf import PdfReader

import dpsampler
from dpsampler import plots
from dpsampler.report import fonts
from dpsampler.report.page import MARGIN, WIDTH, Page, document
from tests.posterior.made import NORMAL, groups

CHINESE, HINDI = "体重", "वजन"
SETTINGS = {
    "text.usetex": True,
    "pdf.use14corefonts": True,
    "font.family": "serif",
    "font.size": 30,
    "savefig.bbox": "tight",
    "figure.constrained_layout.use": True,
    "axes.formatter.use_mathtext": True,
}


def write_font(path, characters):
    """One in which each of the characters is a triangle an em wide."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    glyph, names = pen.glyph(), {ord(letter): f"uni{ord(letter):04X}" for letter in characters}
    builder, order = FontBuilder(1000), [".notdef", *names.values()]
    builder.setupGlyphOrder(order)
    builder.setupCharacterMap(names)
    builder.setupGlyf(dict.fromkeys(order, glyph))
    builder.setupHorizontalMetrics(dict.fromkeys(order, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    builder.setupOS2(sTypoAscender=800, sTypoDescender=-200)
    builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.fixture
def installed(monkeypatch):
    """The system's fonts, at first none, and unknown to matplotlib's list."""
    paths, manager = [], font_manager.fontManager
    own = [entry for entry in manager.ttflist if str(entry.fname).startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    fonts._fallbacks.cache_clear()
    yield paths
    fonts._fallbacks.cache_clear()


@pytest.fixture
def named(tmp_path):
    """The words that make the command fit a column with a name in two scripts."""
    (tmp_path / "named.csv").write_text(f"{CHINESE} {HINDI}\n1.5\n2.25\n9.125\n", encoding="utf-8")
    return ["named.csv", "--method", "exact", "--draws", 100, "--cores", 1, "--out", "run.npz"]


def test_names_use_the_installed_fonts_that_have_them(cli, named, installed, tmp_path, caplog, recwarn):
    (tmp_path / "damaged.ttf").write_bytes(b"not a font")
    installed += [write_font(tmp_path / "Han.ttf", CHINESE), write_font(tmp_path / "Deva.ttf", HINDI)]
    installed.append(str(tmp_path / "damaged.ttf"))
    status, _, err = cli(*named)
    page = PdfReader(tmp_path / "named-report.pdf").pages[0]
    embedded = " ".join(font.get_object()["/BaseFont"] for font in page["/Resources"]["/Font"].values())
    assert (status, "font" in err, caplog.messages) == (0, False, [])
    assert ("Han" in embedded, "Deva" in embedded, "LastResort" in embedded) == (True, True, False)
    assert CHINESE in page.extract_text()
    assert HINDI in page.extract_text()

    ax = plots.density(dpsampler.load(tmp_path / "run.npz"), Figure().subplots())
    FigureCanvasAgg(ax.figure).draw()
    assert not [warning for warning in recwarn if "font" in str(warning.message)]


@pytest.mark.usefixtures("installed")
def test_with_no_such_font_it_is_said_once(cli, named, tmp_path):
    status, _, err = cli(*named)
    assert (status, err.count("No installed font"), "U+091C" in err) == (0, 1, True)
    assert "No installed font" in PdfReader(tmp_path / "named-report.pdf").pages[0].extract_text()
    with pytest.warns(UserWarning, match="Install one") as caught:
        plots.density(dpsampler.load(tmp_path / "run.npz"), Figure().subplots())
    assert [warning.filename for warning in caught] == [__file__]


def test_wide_characters_stay_on_the_page(installed, tmp_path):
    installed.append(write_font(tmp_path / "Wide.ttf", CHINESE))
    with document(tmp_path / "wide.pdf", CHINESE * 60) as pages:
        pages.append(Page(CHINESE * 60))
        pages[0].facts({"Data": "a few words, " + CHINESE * 90})
    figure = pages[0].figure
    renderer = FigureCanvasAgg(figure).get_renderer()
    assert max(text.get_window_extent(renderer).x1 for text in figure.texts) < (WIDTH - MARGIN / 2) * figure.dpi


def test_a_users_settings_change_no_report_and_survive_two_at_once(tmp_path):
    posterior, _ = groups(NORMAL, [[0, 0], [9, 0]], 10, draws=40)
    posterior.report(tmp_path / "plain.pdf")
    with matplotlib.rc_context(SETTINGS), ThreadPoolExecutor(2) as threads:
        before = dict(matplotlib.rcParams.copy())
        list(threads.map(posterior.report, [tmp_path / "one.pdf", tmp_path / "two.pdf"]))
        assert {key: matplotlib.rcParams[key] for key in SETTINGS} == {key: before[key] for key in SETTINGS}
    assert len({path.read_bytes() for path in tmp_path.glob("*.pdf")}) == 1


@pytest.mark.parametrize("plot", [plots.density, plots.calibration, plots.clusters, plots.components])
def test_tex_is_given_none_of_our_words(plot):
    posterior, _ = groups(NORMAL, [[0, 0], [9, 0]], 10, draws=40)
    with matplotlib.rc_context({"text.usetex": True}):
        ax = Figure().subplots()
        theirs = ax.text(0, 0, "$x$")
        plot(posterior, ax)
        texts = [text for text in ax.findobj(Text) if text.get_visible() and text.get_usetex()]
        assert theirs in texts
        assert not [text for text in texts if "%" in text.get_text() or text.get_text()[:2].isalpha()]
