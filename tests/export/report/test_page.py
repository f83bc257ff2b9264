import re
from html.parser import HTMLParser

import pytest

from mor_tasks.export.report import explorer
from mor_tasks.export.report.page import write_report
from mor_tasks.pipeline.stages import reduce_model
from support.report import CASES, MARKUP, case
from support.systems import random_system


class Page(HTMLParser):
    """The text that a reader sees, and each element's tag and attributes."""

    def __init__(self, result, folder):
        super().__init__()
        self.text, self.elements = "", []
        write_report(result, folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style"):
            self.text += data


@pytest.mark.parametrize("name", CASES)
def test_every_page_is_self_contained_and_in_order(name, tmp_path):
    page = Page(case(name), tmp_path)
    links = [value for _, found in page.elements for key, value in found.items() if key in ("src", "href")]
    assert len(links) > 1 and all(link.startswith("data:") for link in links)
    ids = [found.get("id") for _, found in page.elements]
    assert ids.index("verdict") < ids.index("response") < ids.index("assumptions")
    assert not re.search(r"\b(nan|inf)\b", page.text)


def test_a_pass_names_its_certificate_and_its_limits(tmp_path):
    text = Page(case("plain"), tmp_path).text
    assert "Passed made-up" in text and "Failed" not in text
    assert "coercivity certificate bounds the error by 6.86e-4 at the 20 training samples (10 mHz to" in text
    assert "exact arithmetic, and for those samples only" in text


def test_a_failure_comes_first_and_violating_bands_are_listed(tmp_path):
    text = Page(case("unstable"), tmp_path).text
    assert text.index("Failed") < text.index("The error is above the tolerance.") < text.index("Order")
    assert "Passed" not in text
    assert "It delivers power. Violating bands: DC to 2.5 kHz; 4 GHz to infinity." in text


@pytest.mark.parametrize(
    ("name", "words"), [("fixed order", "no certificate"), ("not finite", "no finite bound")]
)
def test_no_bound_is_claimed_where_there_is_none(name, words, tmp_path):
    text = Page(case(name), tmp_path).text
    assert words in text and "certificate bounds" not in text


def test_names_stay_text(tmp_path):
    page = Page(case("markup"), tmp_path)
    assert all(found.get("id") != "injected" for _, found in page.elements)
    assert [tag for tag, _ in page.elements].count("script") == 2
    for context in ("Passed ", "1 warning ", "Assumptions "):
        assert context + MARKUP in page.text


@pytest.mark.parametrize(("limit", "why"), [("_MOST_BYTES", "MB to this page"), ("_MOST_STATES", "too long")])
def test_a_large_model_has_no_sliders_and_says_why(limit, why, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, limit, 5)
    page = Page(case("plain"), tmp_path)
    assert "No sliders." in page.text and why in page.text
    assert "script" not in [tag for tag, _ in page.elements]


def test_a_real_run_reports_its_own_figures(tmp_path):
    result = reduce_model(random_system(1, n=12), (0.01, 10), verification={"samples": 24})
    text, summary = Page(result, tmp_path).text, result.summary
    assert f"Order{summary['order']} from 12" in text and "no plot" not in text
    shown = re.search(r"Verified error(\S+) .* Error bound(\S+) at", text).groups()
    expected = summary["verified_error"], summary["error_bound"]
    assert tuple(map(float, shown)) == pytest.approx(expected, rel=5e-3, abs=0)
