import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from html import unescape

import pytest

import trophon
from trophon.cli import main
from trophon.parts import Parameter, Part
from trophon.report.terminal import describe_results

CHAIN = {"model": "rosenzweig_macarthur", "web": {"generator": "chain", "species": 3}}
# The browser reports what it made of the page. The page's own policy forbids scripts, so this copy goes without it.
PROBE = """<script>onload = () => { document.body.textContent = "PROBE" + JSON.stringify({
  title: document.title,
  images: [...document.images].map(image => image.naturalWidth),
  cells: [...document.querySelectorAll("td")].map(cell => cell.textContent),
  equations: [...document.querySelectorAll("math")].map(math => math.getBoundingClientRect().height),
  markup: document.querySelectorAll("b, script").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
}) + "PROBE" }</script>"""


def page(results):
    return (results.folder / "report.html").read_text(encoding="utf-8")


def section(results, name):
    found = page(results).partition(f'<h2 id="{name}">')[2].partition("<h2")[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", found)).split())


@pytest.fixture(scope="module")
def single(awkward, tmp_path_factory):
    return trophon.run(awkward, tmp_path_factory.mktemp("single"))


@pytest.fixture(scope="module")
def failing(tmp_path_factory):
    sweep = {"run.max_steps": [5, 100000], "parameters.mortality": [0.1, 0.2]}
    return trophon.run(CHAIN | {"replicates": 15, "sweep": sweep}, tmp_path_factory.mktemp("failing") / "my results")


def test_the_page_in_a_browser(single, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    probed = tmp_path / "report.html"
    probed.write_text(re.sub("<meta http-equiv[^>]*>", "", page(single)) + PROBE, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", probed.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(unescape(shown.split("PROBE")[1]))
    assert seen["title"] == "rosenzweig_macarthur · trophon"
    assert len(seen["images"]) == 2 and all(seen["images"])
    assert {"<b>x</b>", "$x_$", "[red]", "=1+1"} <= set(seen["cells"])
    assert len(seen["equations"]) > 3 and all(seen["equations"])
    assert seen["markup"] == 1  # the probe
    assert seen["overflow"] <= 0


def test_the_page_needs_no_other_file(single, failing):
    for results in (single, failing):
        assert set(re.findall(r'(?:src|href)="(.{14})', page(results))) == {"data:image/png"}
        assert not re.search(r"<script|<link|url\(|@import", page(results))


def test_names_stay_text_in_the_terminal_and_in_csv(single):
    printed = describe_results(single)
    assert "4 of 5 species survive" in printed
    assert re.search(r"Alive: <b>x</b> .*\$x_\$ .*\[red\] .*=1\+1 .*\nExtinct: _a", printed)
    assert "\x1b" not in printed
    for name in ("final.csv", "trajectory.csv"):
        rows = csv.reader((single.folder / name).read_text(encoding="utf-8").splitlines())
        assert [cell[0] for row in rows for cell in row if "1+1" in cell] == ["'"]


def test_a_parts_own_words_stay_text(tmp_path):
    class Toll(Part):
        toll = Parameter(default=0.01, symbol="<b>t", meaning="<b>toll</b>")

        def equations(self, m):
            m.mortality += self.toll

    results = trophon.run(CHAIN | {"behaviours": [Toll], "run": {"solver": "scipy", "t_end": 1}}, tmp_path)
    assert "<b>" not in page(results)
    assert "<b>toll</b>" in section(results, "model")
    assert "Python objects" in section(results, "repeat")
    assert "SciPy" in section(results, "methods") and "Steinebach" not in page(results)


def test_failed_runs_are_counted_and_the_printed_command_replays_one(failing, capsys):
    printed = describe_results(failing)
    assert "60 runs at 4 points; 30 failed" in printed
    assert "30 runs: step budget" in printed
    main(shlex.split(re.search("trophon (replay .*)", printed)[1]))
    assert "step budget" in capsys.readouterr().out
    assert section(failing, "failures").count("trophon replay") == 20
    assert "Of 60 runs, 30 failed" in section(failing, "methods")


def test_the_page_shows_what_was_swept_and_how_to_repeat_it(failing):
    assert "death rate swept" in section(failing, "model")
    assert "max_steps (5 and 100000) and mortality (0.1 and 0.2)" in section(failing, "methods")
    assert "Rosenzweig & MacArthur (1963)" in section(failing, "cite")
    study = tomllib.loads(unescape(re.search('<pre id="study">(.*?)</pre>', page(failing), re.DOTALL)[1]))
    assert trophon.run(study).summary.equals(failing.summary)


def test_a_single_run_that_fails_is_reported(tmp_path):
    results = trophon.run(CHAIN | {"run": {"max_steps": 5}}, tmp_path)
    assert "step budget" in section(results, "failures")
    assert "survive" not in describe_results(results)


def test_advice_comes_only_when_most_species_die(single, tmp_path):
    results = trophon.run(CHAIN | {"replicates": 2, "parameters": {"mortality": 3, "hill": 2}}, tmp_path)
    for said in (describe_results(results), page(results)):
        assert "Most species died" in said and "lower mortality" in said
        assert "hill = 2." not in said
    assert "Most species died" not in describe_results(single)


def test_a_large_sweep_makes_a_small_page_and_a_narrow_table(tmp_path):
    sweep = {f"parameters.{key}": {"linear": [1.1, 2, n]} for key, n in [("growth", 15), ("attack", 15)]}
    study = CHAIN | {"sweep": sweep, "run": {"t_end": 1}}
    results = trophon.run(study, tmp_path)
    assert "200 of 225 rows" in section(results, "results")
    assert len(page(results)) < 500_000
    lines = describe_results(results).splitlines()
    assert len(lines) < 50 and max(map(len, lines[:-1])) <= 100
