"""The manual's links lead somewhere, and its settings are accepted."""

import re
import tomllib
from pathlib import Path

import pytest

from relay.formats.settings_file import parse_settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)

# What a page's fragment of settings is added to.
NETWORK = 'frequency_hz = 50\nvoltage_kv = 20\nearthing = "solid"\n'
CONDUCTOR = "[conductors.acsr-95]\n" + "".join(
    f"r{sequence}_ohm_km = 0.3\nx{sequence}_ohm_km = 0.4\nc{sequence}_uf_km = 0.01\n" for sequence in "10"
)
SEGMENTS = "".join(
    f'[[segments]]\nto = "Pole {12 * number}"\nconductor = "acsr-95"\nlength_km = 3\nsection = "S{number}"\n'
    for number in range(1, 5)
)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the project."""
    targets = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in targets]


def examples():
    for page in PAGES:
        blocks = [text for language, text in FENCE.findall(page.read_text(encoding="utf-8")) if language == "toml"]
        yield from (pytest.param(text, id=f"{page.name} {number}") for number, text in enumerate(blocks, start=1))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_page_is_linked_from_another():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


@pytest.mark.parametrize("text", list(examples()))
def test_every_example_is_accepted_as_settings(text):
    is_whole = "frequency_hz" in tomllib.loads(text)
    assert parse_settings(text if is_whole else NETWORK + CONDUCTOR + SEGMENTS + text, "example").segments
