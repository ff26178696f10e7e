"""The manual's links lead somewhere, and the files that its map of the code names exist."""

import re
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = ("core/mainsight_core", "adapters/mainsight_adapters", "service/mainsight")


@cache
def blocks(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text("utf-8"))


def spans(page):
    return [span for block in blocks(page) for span in block.children or ()]


def anchors(page):
    """As GitHub makes them: lower case, no punctuation, and a number on each repeat."""
    seen = Counter()
    for opening, title in zip(blocks(page), blocks(page)[1:], strict=False):
        if opening.type == "heading_open":
            text = "".join(span.content for span in title.children)
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def broken_links(page):
    for span in spans(page):
        written = span.attrs.get("href") or span.attrs.get("src")
        if written and not (link := urlsplit(written)).scheme:
            target = page.parent / unquote(link.path) if link.path else page
            anchor = unquote(link.fragment)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield written


def test_every_relative_link_and_anchor_resolves():
    broken = [f"{page.relative_to(ROOT)}: {link}" for page in PAGES for link in broken_links(page)]
    assert broken == []


def test_a_missing_page_image_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `site.toml`, again\n\n# Twice\n\n# Twice\n\n```\n# Code\n[no link](gone.md)\n```\n\n"
        "[a](#sitetoml-again) [b](page.md#twice-1) [c](#twice-2) [d](#code) ![e](gone.png)\n\n"
        "| In a table |\n| --- |\n| [f](gone.md) |\n"
    )
    assert list(broken_links(page)) == ["#twice-2", "#code", "gone.png", "gone.md"]


def test_the_files_that_the_architecture_names_exist():
    quoted = (s.content for s in spans(ROOT / "docs/architecture.md") if s.type == "code_inline")
    named = [text for text in quoted if re.fullmatch(r"[\w/]+(/|\.py|\.js|\.txt)", text)]
    paths = [path for top in (*PACKAGES, "tests/cases") for path in (ROOT / top).rglob("*")]
    real = [path.as_posix() + "/" * path.is_dir() for path in paths]
    assert "live/gate.py" in named
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in real)] == []
