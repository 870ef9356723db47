"""Every snippet of the README and the manual runs as typed, and what the pages name exists.

Each page is followed in an empty folder of its own, so it must make the files that it uses.
"""

import logging
import re

import pytest

from distrecon import InputError
from tests.mpi_launch import ROOT
from tests.snippets import BLOCK, IN_CHECKOUT, follow, snippets_of

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


@every_page
def test_the_snippets_run_without_a_warning(page, tmp_path, monkeypatch, caplog, capsys):
    monkeypatch.chdir(tmp_path)
    follow(snippets_of(page.read_text("utf-8")))
    assert [record.message for record in caplog.records if record.levelno >= logging.WARNING] == []
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```python\nprint(undefined)\n```", NameError),
        ("```sh\ndistrecon info absent.h5\n```", AssertionError),
        ("```sh\nfalse\n```", AssertionError),
        ("```sh\nsbatch slurm/reconstruct.sbatch absent.h5 -o image.h5\n```", AssertionError),
        ("```\ndistrecon doctor\n```", AssertionError),
        ("```text\ndistrecon doctor\n```", AssertionError),
        ("```toml\n# unused.toml\n```", AssertionError),
        ("<!-- not run: slow -->\n```sh\ndistrecon doctor --absent\n```", InputError),
        ("<!-- not run: slow -->\n```sh\npip install '.[absent]'\n```", AssertionError),
        ("<!-- not run: slow -->\n```sh\npython -m scripts paper --absent\n```", SystemExit),
    ],
)
def test_a_faulty_snippet_is_found(text, fault, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fault):
        follow(snippets_of(text))


@every_page
def test_no_snippet_escapes_as_an_indented_block(page):
    assert re.findall(r"\n\n {4,}(\S.*)", prose(page)) == []


@every_page
def test_the_paths_that_are_named_exist(page):
    words = [word for code in re.findall(r"`([^`]+)`", prose(page)) for word in code.split()]
    paths = [word for word in words if IN_CHECKOUT.fullmatch(word)]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    names = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [name for name in names if f"({name})" not in prose(README)] == []


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target), re.M)
    return anchor in (re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings)


@every_page
def test_links_within_the_project_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(page, link)] == []
