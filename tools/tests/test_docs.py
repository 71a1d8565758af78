"""The manual's links, paths and commands lead somewhere. The guides' own tests also run theirs."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from ectopy.cli import build_app

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SOURCE_FOLDERS = ("benchmarks", "docs", "firmware", "hil_tests", "quantize", "tools", "training")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", prose(page))
    for target in targets:
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def code(page):
    """Each inline span, and each line of a shell block."""
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]
    blocks = [text for kind, text in FENCED.findall(page.read_text("utf-8")) if kind == "sh"]
    return spans + "".join(blocks).replace("\\\n", "").splitlines()


def unknown_words(line):
    """The subcommand or the options of an `ectopy` command line that do not exist."""
    command = typer.main.get_command(build_app())
    words = shlex.split(re.split(r" [|&>;]", line)[0], comments=True)[1:]
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        name = words.pop(0)
        if name not in command.commands:
            return [name]
        command = command.commands[name]
    if command.context_settings.get("ignore_unknown_options"):  # They go on to pytest.
        return []
    known = {name for option in command.params for name in option.opts + option.secondary_opts}
    options = [word.partition("=")[0] for word in words if word.startswith("--")]
    return [option for option in options if option not in {*known, "--help"}]


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


@each_page
def test_paths_in_the_repository_exist(page):
    paths = [
        span
        for span in code(page)
        if re.fullmatch(r"[\w.*/-]+", span) and "NAME" not in span and "/" in span
        if span.partition("/")[0] in SOURCE_FOLDERS
    ]
    assert [path for path in paths if not any(ROOT.glob(path.rstrip("/")))] == []


@each_page
def test_commands_and_their_options_exist(page):
    lines = [line for line in code(page) if line.startswith("ectopy ")]
    assert {line: words for line in lines if (words := unknown_words(line))} == {}
    targets = {line.split()[1] for line in code(page) if line.startswith("make ")}
    assert targets <= set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))


def test_a_wrong_command_or_option_would_be_noticed():
    assert unknown_words("ectopy analyse ecg.csv") == ["analyse"]
    assert unknown_words("ectopy data fetch mitdb --into here  # --comment") == ["--into"]


def test_the_readme_leads_to_every_page():
    assert set(PAGES) - {path for path, _ in links(ROOT / "README.md")} == {ROOT / "README.md"}
