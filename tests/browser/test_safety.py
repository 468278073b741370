"""Sign-in, and people's text staying text."""

import pytest

from core.record import Actor
from core.workflow.signing import signoff
from tests.support.processes import Server, free_port
from tests.support.provider import mock_provider, write_settings
from tests.support.workspaces import decide, decide_rest, load, ratios, view

PAGES = ["Month", "Review", "Screening", "Variances", "Models", "Evaluation", "Sign-off", "Data", "Survey"]
MARKUP = '=1+1 **bold** <b id="injected">tag</b> [link](/x) <img src=/x> </script> $x$ :red[c]'
_RENDERED = "#injected, img[src='/x'], a[href='/x'], .katex, strong:text-is('bold')"


@pytest.fixture
def guarded(workspace):
    load(workspace)
    decide_rest(workspace)
    port = free_port()
    with mock_provider() as metadata:
        roles = 'analyst = ["analyst@example.org"]\nsupervisor = ["Supervisor@example.org", "unproven@example.org"]'
        write_settings(workspace, metadata, f"http://127.0.0.1:{port}", roles)
        with Server(workspace.folder, port) as server:
            yield server


def test_roles_come_from_the_provider_and_strangers_see_nothing(workspace, guarded, screens):
    stranger = screens(guarded)
    received = []
    stranger.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: received.append(frame)))
    stranger.open("review", domain="A00").sees("Sign in")  # the fresh server's first request
    stranger.sign_in("stranger@example.org").sees("has no role here")
    for path in ("review", "sign_off", "data"):
        stranger.open(path).sees("has no role here")
    assert received
    assert not any(secret in frame for frame in received for secret in (b"B00", b"2026-01", b"Jobs"))
    screens(guarded).sign_in("unproven@example.org").sees("has not been verified")

    analyst = screens(guarded).sign_in("analyst@example.org").open("sign_off").sees("Only supervisors may sign")
    assert analyst.page.get_by_role("button", name="Sign off").count() == 0
    screens(guarded).sign_in("supervisor@example.org").go("Sign-off").press("Sign off").sees("is signed off")
    signer = view(workspace).period.releases[0].actor
    assert (signer.name, signer.role, signer.verified) == ("supervisor@example.org", "supervisor", True)
    assert signer.account.endswith(" sub=id-supervisor")


def test_a_deep_link_to_a_fresh_server_asks_for_a_name_and_then_leads_to_its_domain(workspace, screen):
    load(workspace)
    assert screen.enter("Viewer", "viewer", "review", domain="B01").page.locator(".domain h2").inner_text() == "B01"
    assert "Only analysts and supervisors may decide" in screen.text
    assert "may load data" in screen.go("Data").text


def test_markup_stays_text_on_every_page_and_in_the_report(workspace, screen, tmp_path):
    data = ratios().replace({"domain": {"A00": MARKUP}, "group": {"A": f"A {MARKUP}"}})
    load(workspace, data.assign(area=data["domain"]), survey=MARKUP)
    decide(workspace, [MARKUP], actor=Actor(MARKUP, "analyst"), comment=MARKUP, survey=MARKUP)
    screen.enter(f"S {MARKUP}", "supervisor")
    for title in PAGES:
        screen.go(title)
        assert screen.page.locator(_RENDERED).count() == 0, title
    screen.open("review", domain=MARKUP)
    assert screen.page.locator(".domain h2").inner_text() == MARKUP
    screen.open("screening", group=f"A {MARKUP}")
    screen.page.locator(".st-key-chart-sorted-residuals .scatterlayer .trace").last.locator(".point").last.hover(
        force=True
    )
    assert MARKUP in screen.page.locator(".hovertext").text_content()

    decide_rest(workspace, survey=MARKUP)
    signoff.sign(workspace, Actor("Supervisor", "supervisor"), view(workspace, survey=MARKUP), MARKUP)
    (tmp_path / "report.html").write_bytes(screen.open("sign_off", view="trail").download("Sign-off report"))
    assert screen.page.locator(_RENDERED).count() == 0
    screen.page.goto((tmp_path / "report.html").as_uri())
    assert screen.page.locator(".ytick text").nth(1).text_content().startswith(f"A {MARKUP}"[:25])
    assert screen.page.locator(_RENDERED).count() == 0
    assert screen.text.count(MARKUP) > 5
    assert view(workspace, survey=MARKUP).period.releases[0].hash in screen.text
