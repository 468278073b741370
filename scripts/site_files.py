"""A MkDocs hook. The pages link to files all over the repository, and this brings those files into the site.

A link to a file that does not exist is left broken, so that the strict build fails on it.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, the logo and every file that a page links to, directly or not, to the site."""
    waiting, seen = [ROOT / "README.md", ROOT / config.theme["logo"], *DOCS.rglob("*.md")], set()
    while waiting:
        if (source := waiting.pop()) in seen or not source.is_file():
            continue
        seen.add(source)
        if not source.is_relative_to(DOCS):
            linked = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, _place(source), abs_src_path=str(source), inclusion=linked))
        if source.suffix == ".md":
            waiting += [(source.parent / target).resolve() for target in _LINK.findall(source.read_text("utf-8"))]
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point a page's links at the places of their targets in the site."""
    folder, here = Path(page.file.abs_src_path or "").parent, Path(page.file.src_uri).parent

    def moved(link: re.Match[str]) -> str:
        return Path(os.path.relpath(_place((folder / link[0]).resolve()), here)).as_posix()

    return _LINK.sub(moved, markdown)


def _place(source: Path) -> str:
    """Where a file of the repository lies in the site. As .txt, a browser shows source instead of downloading it."""
    if source.is_relative_to(DOCS):
        return source.relative_to(DOCS).as_posix()
    place = Path(os.path.relpath(source, ROOT)).as_posix().replace("README.md", "index.md")
    return place if source.suffix in (".md", ".svg", ".png") else f"{place}.txt"
