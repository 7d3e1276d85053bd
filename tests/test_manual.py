"""The manual's links lead somewhere, and its table has every acceptance case."""

import json
import re

from harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_has_its_target():
    broken = []
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https:)([\w./#-]+)\)", page.read_text())]
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append((page.name, link))
    assert len(links) > 50 and broken == []


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()] == []


def test_the_table_of_accuracy_has_every_case_under_its_group():
    table = (ROOT / "docs/internals/accuracy.md").read_text().split("## Acceptance")[1].split("\n\n")[2]
    listed = []
    for cell in re.findall(r"^\| (.*?) \|", table, re.M):
        names = re.findall(r"`(\w+)`", cell)
        if cell.startswith("**"):
            group = names[0]
        else:
            listed += [f"{group}.{name}" for name in names]
    assert sorted(listed) == sorted(json.loads((ROOT / "tests/acceptance/targets.json").read_text()))


def test_every_check_that_can_refuse_has_advice():
    checks = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", (ROOT / "docs/reference/audit.md").read_text(), re.M)
    named = re.findall(r'^    \{"(\w+)", ', (ROOT / "lib/imu_batch/diagnostics/findings.cpp").read_text(), re.M)
    advised = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/refusals.md").read_text(), re.M)
    assert sorted(name for name, _ in checks) == sorted(named)
    assert sorted(advised) == sorted(name for name, refusal in checks if refusal.strip())
