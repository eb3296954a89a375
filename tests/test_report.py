"""The report in a real browser, opened from files; and users' text in pages and spreadsheets."""

import json
import os
import re
import shutil
import time

import openpyxl
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

from conftest import unavailable

SCRIPT, FORMULA = "<script>window.hacked=1</script><img src=x onerror=window.hacked=1>", "=SUM(A1)"
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


class Browser(webdriver.Chrome):
    def one(self, selector):
        return self.find_element("css selector", selector)

    def trace(self, panel, name):
        script = "return document.querySelector(arguments[0]).data.find(trace => trace.name === arguments[1])"
        return self.execute_script(script, f"#{panel} .chart", name)

    def requests(self):
        events = (json.loads(entry["message"])["message"] for entry in self.get_log("performance"))
        urls = [e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"]
        return [url for url in urls if not url.startswith(("data:", "blob:", "chrome"))]

    def download(self, panel):
        self.execute_script("arguments[0].click()", self.one(f"#{panel} .download"))
        for _ in range(100):
            if files := list(self.downloads.glob(f"*{panel}*.csv")):
                return pd.read_csv(files[0])
            time.sleep(0.1)
        raise AssertionError(f"{panel} gave no file")


@pytest.fixture
def browser(tmp_path):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        unavailable("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), "window-size=1280,900", *["no-sandbox"] * root]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    options.add_experimental_option(
        "prefs",
        {"download.default_directory": str(tmp_path), "profile.default_content_setting_values.automatic_downloads": 1},
    )
    with Browser(options, webdriver.ChromeService(driver)) as browser:
        browser.downloads = tmp_path
        yield browser
        assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_search_open_switch_sex_and_slide(example, browser):
    report = example.results / "report"
    browser.get((report / "index.html").as_uri())
    browser.one("th:nth-child(3) button").click()
    assert browser.one("tbody a").text == "India"
    browser.one("#search").send_keys("rwan")
    assert browser.one("#count").text == "1 of 16 shown."
    browser.one("tbody tr:not([hidden]) a").click()
    assert browser.one("h1").text.startswith("Rwanda")

    adult = example.read("adult_mortality").query("country == 'RWA' and indicator == '45q15'")
    for sex in ("male", "female"):
        browser.one(f"input[value={sex}] + span").click()
        assert browser.trace("adult", "estimate")["y"] == pytest.approx(
            list(adult[adult.sex == sex]["median"]), rel=1e-4
        )
    assert any("Excluded: a crisis year" in text for text in browser.trace("adult", "excluded")["text"])

    browser.one("#year").send_keys(Keys.HOME, Keys.RIGHT)
    women = example.read("population").query("country == 'RWA' and sex == 'female' and year == 1951").population
    assert browser.one("#shown-year").text == "1951"
    assert browser.trace("pyramid", "women")["x"][:100] == pytest.approx(list(women[:100]), abs=0.5)
    browser.one("#census-links button").click()
    assert browser.download("pyramid").source.nunique() == 2
    for panel in ("adult", "components", "child", "lexis", "e0", "population", "change"):
        assert len(browser.download(panel)) >= 74

    browser.one("#scenario option[value=momentum]").click()
    momentum = example.read("scenarios").query("country == 'RWA' and variant == 'momentum' and year == 2101")
    assert browser.trace("projected-population", "momentum")["y"][-1] == pytest.approx(momentum.population.sum())
    assert list(browser.download("projected-tfr").year) == list(range(2024, 2101))

    requests = browser.requests()
    assert all(url.startswith(report.as_uri()) for url in requests)
    assert [url.rsplit("/", 1)[1] for url in requests if "/data/" in url] == ["RWA.js"]


def test_every_flag_links_to_its_chart(example, browser):
    browser.get((example.results / "report/queue.html").as_uri())
    links = [link.get_attribute("href") for link in browser.find_elements("css selector", "tbody a")]
    flags = example.read("summary/checks.parquet")
    assert len(links) == len(flags) and flags.priority.is_monotonic_decreasing
    for link in links:
        page, panel = re.search(r"report/(.*\.html).*#(.*)", link).groups()
        assert f'id="{panel}"' in (example.results / "report" / page).read_text()
    browser.get((example.results / "report/countries/MEX.html").as_uri() + "?sex=male&year=1990#pyramid")
    assert browser.one("input[value=male]").is_selected() and browser.one("#shown-year").text == "1990"


@pytest.fixture(scope="module")
def hostile(finished, tmp_path_factory):
    project = finished.copy(tmp_path_factory.mktemp("hostile") / "project")
    project.edit(
        "locations", lambda rows: rows.assign(name=rows.country.map({"SWE": SCRIPT, "MEX": FORMULA, "RWA": 'a "b", c'}))
    )
    project.edit("groups", lambda rows: rows.replace({"World": SCRIPT}))
    project.edit("deaths", lambda rows: rows.assign(source=rows.source.mask(rows.country == "SWE", SCRIPT)))
    project.edit("mortality_observations", lambda rows: rows.replace({"simulated estimates": FORMULA}))
    project.run()
    return project


def test_users_text_stays_text_in_pages(hostile, browser):
    for page in ("queue.html", "index.html", "countries/SWE.html"):
        browser.get((hostile.results / "report" / page).as_uri())
        assert browser.execute_script("return window.hacked") is None
    assert browser.one("h1").text.startswith(SCRIPT)
    assert SCRIPT[:20] in browser.one("#adult .legend").get_attribute("textContent")
    assert browser.one("#provisional").is_displayed()
    browser.get((hostile.results / "report/countries/MEX.html").as_uri())
    assert f"'{FORMULA}" in set(browser.download("adult").source)


def test_users_text_stays_text_in_exports(hostile):
    rows = pd.read_csv(hostile.results / "exports/csv/Lexisflow_Demographic_Indicators_Medium.csv.gz")
    assert {SCRIPT, f"'{FORMULA}", 'a "b", c'} <= set(rows.Location)
    cell = openpyxl.load_workbook(hostile.results / "exports/workbooks/MEX.xlsx")["About"]["B2"]
    assert (cell.value, cell.data_type) == (FORMULA, "s")
