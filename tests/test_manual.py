"""The manual's commands run, its links lead somewhere, and its messages are the program's."""

import re
import shlex
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from faultloc.pipeline.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}


def test_the_tutorial_runs_as_it_stands_and_prints_what_the_readme_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorial, printed = PAGES[ROOT / "docs" / "tutorial.md"], ""
    for command, addition in re.findall(r"(?ms)^    (\w[^\n]*)$|^```toml\n(.*?)```", tutorial):
        if addition.startswith("[[bus]]"):
            Path("lines.toml").write_text(Path("lines.toml").read_text() + addition)
        elif addition:
            draft = Path("mine.toml").read_text()
            Path("mine.toml").write_text(re.sub(r"# \[\[recorder.bay]]\n# line =.*\n", addition, draft))
        elif command.startswith("cd "):
            monkeypatch.chdir(command[3:])
        else:
            result = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed += result.output
    (shown,) = re.findall(r"(?s)```text\n(.*?)```", PAGES[ROOT / "README.md"])
    assert [line for line in shown.splitlines() if line not in printed] == []
    assert "Fault on line ALDER-BIRCH, 13.7" in printed and "no bay names" not in printed
    assert pd.read_parquet("mine/events").status.value_counts().to_dict() == {
        "located": 6,
        "external": 1,
        "no_fault": 1,
    }


def test_every_link_leads_to_a_page_and_a_heading():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"]\(([\w./-]*)#?([\w-]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            headings = re.findall(r"(?m)^#+ (.*)", PAGES.get(target, ""))
            anchors = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
            assert target.exists() and anchor in {"", *anchors}, (page.name, name, anchor)


def test_the_troubleshooting_page_quotes_real_messages():
    files = (file for folder in ("ingest", "pipeline", "reports") for file in (ROOT / folder).rglob("*.py"))
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    messages = PAGES[ROOT / "docs" / "troubleshooting.md"].partition("| you see")[0]
    quoted = re.findall(r"(?m)^\| `(.+?)` \|", messages)
    assert quoted and [words for words in quoted if words not in source] == []
