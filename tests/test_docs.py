import re

import pytest

from core.models.catalogue import MODELS
from core.presenting.charts.style import GREY, look
from tests.support.processes import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def test_the_api_example_runs(monkeypatch):
    monkeypatch.chdir(CHECKOUT)
    (example,) = re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs" / "workbench.md").read_text("utf-8"), re.S)
    names = {}
    exec(example, names)
    assert 0 < len(names["flagged"]) < 0.1 * len(names["data"])
    assert all(figure.data for figure in names["result"].figures.values())
    assert (names["scores"].table["mad_against_direct"].iloc[1:] < 1).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_model_is_in_the_docs_and_has_its_own_marker():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in MODELS if f"`{name}`" not in text or look(name).colour == GREY] == []
    assert len({look(name).symbol for name in MODELS}) == len(MODELS)
