"""The HTML report, in a real browser."""

import os
import re
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

import nestvar
from helpers import HOSTILE_NAMES, call, dump, prior_transform

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)

OVERFLOWING_TABLES = (
    "[...document.querySelectorAll('.scroll')].filter(e => e.scrollWidth > e.clientWidth).length"
)


def test_one_run_has_no_comparison(run, tmp_path):
    nestvar.report({"fit": run}, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", text) == ["fit", "Methods"]
    assert f"{nestvar.estimate(run, 'best').log_z:.3f}"[:-1] in text.partition("<h2>")[0]
    assert not re.search("https?:|<script|<link|against its prior", text)


def test_the_prior_is_plotted_if_it_was_tested(run, tmp_path):
    stated = nestvar.load(replace(run, unit_positions=None), prior=prior_transform)
    nestvar.report({"stated": stated}, tmp_path / "report.html")
    assert "against its prior" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="Chromium is not on PATH")
def test_the_report_in_a_browser(run_file, unconverged, tmp_path, capsys):
    cut, target = dump(unconverged, tmp_path / "cut.pkl"), tmp_path / "report.html"
    words = (run_file, cut, run_file, "<i>absent", "--names", *HOSTILE_NAMES, "d")
    assert call(capsys, "report", *words, "-o", target)[0] == 1
    requests, complaints = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(target.as_uri())
        headings = page.locator("h2").all_inner_texts()
        assert headings == ["Comparison", "<b>x&y", "a_b%", "=1+1", "Methods"]
        assert page.locator("b, i").count() == 0
        assert "live points are missing" in page.locator(".card.fail").inner_text()
        assert "Not read: <i>absent" in page.locator("p.fail").inner_text()
        assert "Keeton (2011)" in page.locator("blockquote").inner_text()
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert (len(widths) > 15, min(widths) > 500) == (True, True)
        for media, width in (("screen", 360), ("print", 650)):  # a phone, and A4 less its margins
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate(OVERFLOWING_TABLES) == 0
            assert page.evaluate("Math.min(...[...document.images].map(i => i.width))") > 280
        assert page.locator(".card .estimate").first.bounding_box()["y"] < 400
    assert [url for url in requests if not url.startswith("data:")] == [target.as_uri()]
    assert complaints == []
