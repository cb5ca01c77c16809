"""Rounding, labels, page breaks, and what the user can set about the PDF."""

import re
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader
from studies import command, pages, write_study

import routechoice as rc
from routechoice.report.composition import Report
from routechoice.report.document import Chapter, Heading, Part, TableBlock
from routechoice.report.formatting import format_interval, format_rounded
from routechoice.report.labels import Labels
from routechoice.report.options import ReportOptions
from routechoice.report.writers import pagination, pdf
from routechoice.report.writers.pagination import Box, paginate
from routechoice.report.writers.table_cells import table_content


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((4215.3, 3912.7, 4517.9), "4,200 (3,900 to 4,500)"),
        ((-0.61234, -0.6405, -0.5841), "−0.61 (−0.64 to −0.58)"),
        ((0.954, 0.786, 1.122), "0.95 (0.79 to 1.12)"),
        ((-0.354, -0.69, -0.018), "−0.35 (−0.69 to −0.02)"),
        ((-0.01, -0.41, 0.39), "0.0 (−0.4 to 0.4)"),
        ((3491.52, 3490.6, 3492.4), "3,492 (3,491 to 3,492)"),
        ((12345.6, np.nan, np.nan), "12,300"),
        ((2.5, 2.5, 2.5), "2.5"),
        ((3.0, -np.inf, np.inf), "3 (no bounds)"),
        ((np.nan, np.nan, np.nan), "–"),
    ],
)
def test_a_figure_is_rounded_to_what_its_interval_supports(figures, text):
    assert format_interval(*figures) == text


def test_rounding_keeps_three_digits_and_the_unit():
    values = [100000, 0.012345, -999.6, 0]
    assert [format_rounded(value) for value in values] == ["100,000", "0.0123", "−1,000", "0"]
    assert [format_rounded(-2.5, unit) for unit in ("£", "€")] == ["−£2.5", "−2.5 €"]
    assert format_interval(0.352, 0.331, 0.374, percent=True) == "35% (33% to 37%)"


def test_the_users_labels_reach_segments_and_the_cost():
    labels = Labels({"tt": "driving time"}, {"tt": "min", "toll": "€"}, cost_column="tt")
    terms = ["cost", "toll[lorry]", "bad_surface"]
    assert list(map(labels.heading, terms)) == [
        "Driving time (min)",
        "Toll (lorry) (€)",
        "Bad surface",
    ]


@pytest.mark.parametrize("seed", range(20))
def test_the_page_breaks_are_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    boxes = []
    for kind in [*random.integers(3, size=8), 1]:
        height = random.uniform(20, 60)
        elastic = Box(0.7 * height, height, 1.4 * height)
        boxes.append([Box(5, 5, 5, is_heading=True), Box(height, height, height), elastic][kind])

    def badness(starts):
        spans = pairwise([0, *starts, len(boxes)])
        return sum(pagination._fill(boxes[a:b], 100, b == len(boxes))[1] for a, b in spans)

    allowed = [at for at in range(1, len(boxes)) if not boxes[at - 1].is_heading]
    every = (starts for count in range(9) for starts in combinations(allowed, count))
    heights, starts = paginate(boxes, 100)
    assert set(starts) <= set(allowed)
    assert badness(starts) == pytest.approx(min(map(badness, every)))
    assert all(sum(heights[a:b]) <= 100 + 1e-6 for a, b in pairwise([0, *starts, len(boxes)]))


def report_of(*chapters, warnings=(), **options):
    return Report("Title", "", "", ReportOptions(**options), list(chapters), list(warnings))


def test_page_one_takes_the_five_weightiest_findings_and_no_sentence_comes_back(tmp_path):
    late, early = Chapter("Schemes", Part.SCHEMES), Chapter("Inputs", Part.DATA)
    for weight in range(7):
        (late if weight % 2 else early).add_headline(f"Finding {weight} stands.", weight)
    early.appendix.blocks.append("A method.")
    pdf.write_pdf(report_of(late, early), tmp_path / "report.pdf")
    text = " ".join(pages(tmp_path))
    order = [f"Finding {weight} " for weight in (6, 5, 4, 3, 2)]
    order += ["How far to trust this", "Finding 0 ", "Finding 1 ", "A method."]
    assert [text.count(words) for words in order] == [1] * len(order)
    assert sorted(order, key=text.index) == order
    marks = [mark.title for mark in PdfReader(tmp_path / "report.pdf").outline if "/Title" in mark]
    assert [mark.split()[-1] for mark in marks[:5]] == [
        "Findings",
        "this",
        "Contents",
        "Inputs",
        "Schemes",
    ]


def test_the_box_stays_on_page_one_however_many_warnings_there_are(tmp_path):
    chapter = Chapter("Flows", Part.FLOWS)
    chapter.add_figure(lambda ax: ax.plot([0, 1]), "A line.", 3)
    chapter.assure("Convergence", "It was reached.")
    for _ in range(5):
        chapter.add_headline("A finding of two lines. " * 9, 1)
    warnings = [f"Road A{number} is {'very ' * 90}long. Mend it." for number in range(30)]
    pdf.write_pdf(report_of(chapter, warnings=warnings), tmp_path / "report.pdf")
    first = pages(tmp_path)[0]
    assert "Road A29 is" in first and "23 further warnings" in first and "was reached" in first


def test_a_long_table_repeats_its_header_and_no_heading_ends_a_page(tmp_path):
    chapter = Chapter("Flows", Part.FLOWS)
    for number in range(25):
        chapter.blocks += [Heading(f"Topic {number}"), "Words upon words. " * 9 * (number % 7 + 1)]
    chapter.appendix.add_table(pd.DataFrame({"a": range(150)}), "Long.", {"a": "Repeated"})
    pdf.write_pdf(report_of(chapter), tmp_path / "report.pdf")
    texts = pages(tmp_path)
    assert all("Repeated" in text for text in texts[-3:])
    assert all("Words" in text.rpartition("Topic")[2] for text in texts if "Topic" in text)


def test_the_client_the_author_the_logo_the_paper_and_the_labels(tmp_path):
    Image.new("RGB", (300, 100), "navy").save(tmp_path / "our logo.PNG")
    path = write_study(tmp_path)
    settings = """[report]
        client = "Коммуна #1"
        author = "*Us* & Co"
        logo = "our logo.PNG"
        paper = "Letter"
        question = "Is it quicker?"
        simulated = ["survey"]
        labels = {time = "driving time"}
        units = {time = "min"}"""
    path.write_text(path.read_text() + settings, "utf-8")
    assert "our logo.PNG" in rc.run(path, tmp_path / "out")["inputs"]
    reader = PdfReader(tmp_path / "out" / "report.pdf")
    assert (reader.pages[0].mediabox[2:], reader.metadata.author) == ([612, 792], "*Us* & Co")
    assert [picture.image.size for picture in reader.pages[0].images] == [(300, 100)]
    first = pages(tmp_path / "out")[0]
    for words in (
        "for Коммуна #1",
        "Is it quicker?",
        "1 min of driving time",
        "observed: the survey",
    ):
        assert words in first


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ('logo = "links.csv"', "PNG, JPEG or SVG"),
        ('logo = "broken.png"', "damaged"),
        ('paper = "A0"', "a4"),
        ('labels = {tiem = "x"}', "Did you mean 'time'"),
        ('simulated = ["surveys"]', "Did you mean 'survey'"),
    ],
)
def test_a_wrong_setting_is_found_before_the_run(tmp_path, line, problem):
    (tmp_path / "broken.png").write_text("no picture")
    path = write_study(tmp_path)
    path.write_text(f"{path.read_text()}[report]\n{line}")
    result = command("check", path)
    assert result.exit_code == 2 and problem in result.stderr


def test_a_missing_font_is_named(monkeypatch):
    own = pdf.findSystemFonts([pdf.OWN_FONTS])
    monkeypatch.setattr(pdf, "findSystemFonts", lambda *_: own)
    with pytest.warns(rc.RouteChoiceWarning, match="Install Noto Sans CJK, Noto Sans Devanagari"):
        pdf.warn_of_missing_letters("東京 नगर")


def test_a_logarithmic_axis_shows_numbers_and_no_markup(tmp_path):
    chapter = Chapter("Flows", Part.FLOWS)
    chapter.add_figure(lambda ax: ax.semilogy([1, 0.001]), "A fall.", 3)
    pdf.write_pdf(report_of(chapter), tmp_path / "report.pdf")
    assert "0.001" in pages(tmp_path)[0] and "$" not in pages(tmp_path)[0]


def test_the_box_gives_a_warnings_first_sentence_in_plain_words():
    warnings = ["log_path_size is 0.5 in my_links.csv. Remove it.", "On CVP: Few pass."]
    line, rest = report_of(warnings=warnings).trust[:2]
    assert "1 further warning" in rest.text
    assert line.text == "distinctness from other routes is 0.5 in my_links.csv."


def test_warnings_that_differ_only_in_their_figures_take_one_line():
    warnings = [f"The routes miss {share}% of the trips. Find more." for share in (31, 29, 33.5)]
    warnings += ["toll[2] has the wrong sign.", "toll[3] has the wrong sign."]
    assert [line.text for line in report_of(warnings=warnings).trust[:4]] == [
        "toll[3] has the wrong sign.",
        "toll[2] has the wrong sign.",
        "The routes miss 33.5% of the trips.",
        "The last appendix has 2 further warnings.",
    ]


def test_lists_of_ids_are_left_to_the_appendix():
    warnings = ["4 trips (3, 1096#1, 1193) of 1,874 (all, so far) were left out."]
    warnings += ["9 pairs have no route: 64 to 1, 64 to 2, ...."]
    assert [line.text for line in report_of(warnings=warnings).trust[:2]] == [
        "9 pairs have no route.",
        "4 trips of 1,874 (all, so far) were left out.",
    ]


def test_a_narrow_table_of_a_page_is_set_in_two_halves_and_loses_no_row():
    frame = pd.DataFrame({"a": [f"S{row}" for row in range(21)]})
    rows = table_content(TableBlock(frame, "", {"a": "Station"}, 60))["rows"]
    left, right = zip(*rows, strict=True)
    assert [*left, *right] == [*frame["a"], ""]


def test_a_line_never_ends_within_a_figure_or_before_its_unit(tmp_path):
    chapter = Chapter("Flows", Part.FLOWS)
    chapter.blocks += [f"{'i ' * words}2,720 min" for words in range(80, 100)]
    pdf.write_pdf(report_of(chapter), tmp_path / "report.pdf")
    text = "".join(page.extract_text() for page in PdfReader(tmp_path / "report.pdf").pages)
    assert re.search(r"\n2,720", text)
    assert len(re.findall("2,720[ \xa0]+min", text)) == 20
