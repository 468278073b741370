import pytest

from core.workflow.background import jobs
from tests.support.workspaces import ratios


@pytest.mark.slow
def test_a_typed_survey_name_and_a_double_click_start_one_load_in_that_survey(workspace, screen, tmp_path):
    ratios().drop(columns="truth").to_csv(file := tmp_path / "january.csv", index=False)
    screen.enter("Ann", "analyst", "data").upload(file).sees("3. Fit and screen").choose("Model", "fh-reml")
    screen.type(screen.page.get_by_role("combobox", name="Store in the survey"), "Typed name")
    screen.page.get_by_role("option", name="Add: Typed name").wait_for()
    # By its text, since an open list hides the rest of the page from roles.
    screen.page.locator("button", has_text="Fit and store").dblclick(delay=40)
    screen.sees("Stored 2026-01")
    assert [job.survey for job in jobs.jobs_of(workspace)] == ["Typed name"]
    assert len(workspace.record().period("Typed name", "2026-01").fits) == 1
