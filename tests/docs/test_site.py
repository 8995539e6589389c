"""The site that `make docs` builds: strict, searchable, and without any need of a network."""

import os
import re
import shutil
import sys
from urllib.parse import unquote

import pytest
from bs4 import BeautifulSoup
from helpers import BROWSER, ROOT, needs_browser, run_process, write

pytestmark = pytest.mark.slow

HOME = "# Manual\n\n## Guides: `first`\n\n- [Go](guides/a.md), then [a file](../conf/x.yaml)\n"


def build(docs, site, status=0):
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
    options += ["--doctree-dir", site.with_name("doctrees")]
    return run_process(sys.executable, "-m", "sphinx", *options, docs, site, status=status).stderr


def small_manual(folder, guide):
    write(folder / "conf/x.yaml", "text: <b>\n")
    write(folder / "README.md", "# Project\n\n## Its `limits`\n")
    write(folder / "docs/README.md", HOME)
    write(folder / "docs/guides/a.md", f"# A\n\n## The model's σ\n\n{guide}\n")
    return folder / "docs"


def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("manual") / "site"
    build(ROOT / "docs", site)
    return site


def test_the_site_loads_nothing_from_a_network_and_holds_all_that_it_links_to(site):
    pages = list(site.rglob("*.html"))
    assert len(pages) > len(list(ROOT.glob("docs/**/*.md")))
    for page in pages:
        tags = re.findall(r'<(\w+)\b[^<>]*?\b(?:src|href)="([^"#?]+)', page.read_text("utf-8"))
        for tag, address in set(tags):
            if re.match(r"\w+:|//", address):
                assert tag == "a", f"{page} loads {address}"
            else:
                target = (page.parent / unquote(address)).resolve()
                assert target.is_file(), f"{page} links to {address}"
                assert target.is_relative_to(site.resolve())
    for style in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import)\s*["']?(https?:)?//""", style.read_text("utf-8"))


@needs_browser
def test_the_search_finds_a_key_in_a_site_that_is_opened_as_a_file(site, tmp_path):
    options = ["--headless", "--disable-background-networking", "--disable-component-update"]
    options += ["--no-first-run", f"--user-data-dir={tmp_path}", "--dump-dom"]
    options += ["--virtual-time-budget=60000", *["--no-sandbox"] * (os.geteuid() == 0)]
    address = (site / "search.html").as_uri() + "?q=lower_bound_per_ns"
    shown = BeautifulSoup(run_process(BROWSER, *options, address).stdout, "html.parser")
    found = [link["href"] for link in shown.select("#search-results li a")]
    assert any(address.startswith("reference/config/methods.html") for address in found)
    assert not any(address.startswith("tutorial.html") for address in found)


def test_navigation_equations_and_files_outside_the_manual(tmp_path):
    guide = (
        "[Own](#the-models-σ), [more](a/b.md), [folder](../../conf), "
        "[limits](../../README.md#its-limits). It is $\\lambda_j$, for $5 or $6.\n\n"
        "$$\n\\begin{aligned} a &= \\frac{1}{2} \\\\ b &< 3 \\end{aligned}\n$$\n"
    )
    docs = small_manual(tmp_path / "project", guide)
    write(docs / "guides/a/b.md", "# Beneath\n")
    build(docs, site := tmp_path / "site")
    shutil.rmtree(tmp_path / "project")

    home, page = parsed(site / "index.html"), parsed(site / "guides/a.html")
    assert [each.text for each in home.select(".sidebar-tree .caption")] == ["Guides: first"]
    assert [each.text for each in home.select(".sidebar-tree a")] == ["Go", "Beneath"]
    assert [each["display"] for each in page.select("math")] == ["inline", "block"]
    assert page.math.text == "λj"
    assert len(page.select("math mtr")) == 2
    assert "for $5 or $6" in page.article.text
    folder = site / "guides" / page.find("a", string="folder")["href"]
    file = folder.parent / parsed(folder).article.find("a", string="x.yaml")["href"]
    assert parsed(file).pre.text.strip() == "text: <b>"


def test_each_kind_of_fault_fails_the_build(tmp_path):
    faults = {
        "[x](gone.md)": "gone.md",
        "[x](../README.md#no-such)": "no-such",
        "[x](#not-here)": "not-here",
        "[x](../../conf/y.yaml)": "y.yaml",
        "[x](../../nowhere)": "nowhere",
        "[x](../../README.md#absent)": "#absent",
        "![x](lost.png)": "lost.png",
        "![x](https://example.invalid/far.png)": "far.png needs a network",
        "$\\lamda$": "\\lamda is unknown",
        "$\\frac{1$": "is faulty",
    }
    docs = small_manual(tmp_path / "project", "\n\n".join(faults))
    write(docs / "unlisted.md", "# Unlisted\n")
    said = build(docs, tmp_path / "site", status=1)
    assert [word for word in [*faults.values(), "unlisted.md"] if word not in said] == []
