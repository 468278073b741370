from pathlib import Path

from core.resources import DATA


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_files_are_copied_and_a_second_run_only_fills_gaps(command):
    command("examples")
    Path("data/poverty.csv").unlink()
    command("examples")
    assert contents("data") == contents(DATA)


def test_a_users_own_file_of_the_same_name_is_kept(command):
    Path("mine").mkdir()
    Path("mine/poverty.csv").write_text("real")
    assert "mine has its own poverty.csv. Nothing was copied" in command("examples", "--out", "mine", code=2).err
    assert contents("mine") == {"poverty.csv": b"real"}
    assert "Cannot use the folder" in command("examples", "--out", "mine/poverty.csv", code=2).err
