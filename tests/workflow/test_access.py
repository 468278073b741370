"""Who is let in, and whether they still may when they act. The claims have the shapes that the providers document."""

import time

import pytest
from sqlalchemy import text

from core.errors import InputError, Refused
from core.presenting.audit import trail_table
from core.record import Actor
from core.record.workspace import SETTINGS_FILE, Workspace
from core.releasing.verify import verify
from core.workflow.background import jobs, tasks
from core.workflow.permissions import access
from core.workflow.signing import signoff
from tests.support.processes import wait_until
from tests.support.workspaces import QUICK, decide, decide_rest, load, view

ADDRESS = "person@example.org"
BY_ADDRESS = f'analyst = ["{ADDRESS.upper()}"]'
ENTRA = {"email_verified": None, "tid": "tenant", "oid": "object", "preferred_username": "name@example.org"}


def claims(hours_ago=0, **more):
    found = {"iss": "https://login", "sub": "7", "iat": time.time() - 3600 * hours_ago, "email": ADDRESS}
    return {name: value for name, value in (found | {"email_verified": True} | more).items() if value is not None}


@pytest.fixture
def configure(tmp_path):
    def write(roles, sign_in=""):
        provider = 'server_metadata_url = ""\nclient_id = ""\nredirect_uri = ""'
        (tmp_path / SETTINGS_FILE).write_text(f"[sign_in]\n{provider}\n{sign_in}\n[roles]\n{roles}")

    write(BY_ADDRESS)
    return write


@pytest.fixture
def workspace(configure, tmp_path):
    with Workspace(tmp_path) as opened:
        yield opened


@pytest.mark.parametrize(
    ("roles", "sign_in", "sent", "expected"),
    [
        (BY_ADDRESS, "", {}, ["analyst"]),
        (BY_ADDRESS, "", {"email_verified": "true"}, ["analyst"]),
        (BY_ADDRESS, "", {"email_verified": "false"}, "not been verified"),
        (BY_ADDRESS, "", ENTRA, ["analyst"]),
        (BY_ADDRESS, "", ENTRA | {"xms_edov": False}, "not been verified"),
        (BY_ADDRESS, "require_verified_email = true", ENTRA, "not been verified"),
        (BY_ADDRESS, "require_verified_email = true", ENTRA | {"xms_edov": True}, ["analyst"]),
        (BY_ADDRESS, "", {"email": None}, "sent no 'email'"),
        ('analyst = ["7"]', 'claim = "sub"', {"email_verified": False}, ["analyst"]),
        (
            'viewer = [{groups = "a"}]\nsupervisor = [{groups = "b"}]',
            "",
            {"groups": ["a", "b"]},
            ["supervisor", "viewer"],
        ),
        ('viewer = [{groups = "a"}]', "", {"groups": "a"}, ["viewer"]),
        ('viewer = [{groups = "a"}]', "", {"groups": "ab"}, "has no role here"),
        ('viewer = [{groups = "a"}]', "", {"groups": ["A", "/x/a"]}, "has no role here"),
        ('viewer = ["a"]', "", {"groups": ["a"]}, "has no role here"),
        ('viewer = [{groups = "a"}]', "", {"_claim_names": {"groups": "src1"}}, "more groups than the provider"),
        ('viewer = [{realm_access.roles = "a"}]', "", {"realm_access": {"roles": ["a"]}}, ["viewer"]),
        ('viewer = [{realm_access.roles = "a"}]', "", {"realm_access": "a"}, "has no role here"),
        ('viewer = [{oid = "object"}]', 'claim = "preferred_username"', ENTRA, ["viewer"]),
        (f'viewer = [{{email = "{ADDRESS}", hd = "example.org"}}]', "", {"hd": "example.org"}, ["viewer"]),
        (f'viewer = [{{email = "{ADDRESS}", hd = "example.org"}}]', "", {}, "has no role here"),
        (f'viewer = [{{email = "{ADDRESS}"}}]', 'claim = "sub"', {"email_verified": False}, "has no role here"),
        (BY_ADDRESS, "", {"hours_ago": 9.9}, ["analyst"]),
        (BY_ADDRESS, "", {"hours_ago": 10.1}, "has run out"),
        (BY_ADDRESS, "hours = 24", {"hours_ago": 10.1}, ["analyst"]),
        (BY_ADDRESS, "", {"iat": None}, "has run out"),
    ],
)
def test_who_is_let_in(workspace, configure, roles, sign_in, sent, expected):
    configure(roles, sign_in)
    if isinstance(expected, str):
        with pytest.raises(Refused, match=expected):
            access.admit(workspace, claims(**sent))
    else:
        actor, found = access.admit(workspace, claims(**sent), "methodologist")
        assert (found, actor.role) == (expected, expected[0])


@pytest.mark.parametrize("member", ["{}", "{groups = {}}", "1", '{groups = ["a"]}'])
def test_a_rule_that_says_nothing_clear_is_refused(workspace, configure, member):
    configure(f"supervisor = [{member}]")
    with pytest.raises(InputError, match="each supervisor must be a name in quotes, or claims"):
        workspace.current_settings()


def test_an_act_needs_the_role_and_the_sign_in_as_they_are_now(workspace, configure, tmp_path):
    load(workspace)
    actor, _ = access.admit(workspace, claims(hours_ago=2))
    for change, answer in (
        (lambda: configure(f'viewer = ["{ADDRESS}"]'), "no longer has the role of analyst"),
        (lambda: configure(BY_ADDRESS, "hours = 1"), "has run out"),
        (lambda: configure("analyst = ["), "Correct the TOML"),
        ((tmp_path / SETTINGS_FILE).unlink, r"no longer have a \[sign_in\]"),
    ):
        change()
        with pytest.raises((Refused, InputError), match=answer):
            decide(workspace, ["A00"], actor=actor)
    assert not view(workspace).period.decisions


def test_a_job_outlasts_the_sign_in_but_not_the_role(forked_jobs, workspace, configure, monkeypatch):
    load(workspace)
    allowed = 'methodologist = [{groups = "a"}]'
    configure(allowed)
    actor, _ = access.admit(workspace, claims(hours_ago=2, groups=["a"]))
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "_launch", lambda *_: None)
        job = tasks.start_refit(workspace, actor, view(workspace).period, ["A"], [QUICK])

    def run():
        (job.folder / "launched.json").unlink(missing_ok=True)
        jobs.resume(workspace, Actor("Operator", "supervisor"), job)
        return wait_until(lambda: job.status().state != "running" and job.status(), "the job")

    configure("")
    assert "has no role here" in run().messages[0]
    configure(allowed, "hours = 1")
    assert run().state == "finished"
    assert workspace.store.entries()[-1].actor.account == "https://login sub=7"


def test_the_providers_identifier_is_in_the_trail_and_under_its_hash(workspace, configure):
    load(workspace)
    decide(workspace, ["A00"], actor=access.admit(workspace, claims(**ENTRA))[0])
    assert trail_table(view(workspace).period.trail)["account"].tolist() == ["", "https://login oid=object"]
    assert verify(workspace).problems == []
    with workspace.store.engine.begin() as connection:
        connection.execute(text("UPDATE entries SET body = replace(body, 'oid=object', 'oid=other')"))
    assert "Entry 2 does not match its hash" in verify(workspace).problems[0]


def test_a_change_of_name_does_not_let_someone_sign_their_own_decisions(workspace, configure):
    load(workspace)
    configure('supervisor = [{sub = "7"}]')
    decide(workspace, ["A00"], actor=access.admit(workspace, claims())[0])
    decide_rest(workspace)
    with pytest.raises(Refused, match="another supervisor must sign"):
        signoff.sign(workspace, access.admit(workspace, claims(email="renamed@example.org"))[0], view(workspace))
