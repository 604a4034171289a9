"""No command puts the user's own data at risk."""

import shutil

from desk import chain_study, edit


def test_a_file_that_is_no_result_is_never_called_damaged(desk):
    desk.write({"s": chain_study()})
    said = desk.ecosim("replay", "c.yaml", code=2)
    assert "not a file of runs" in said and "damaged" not in said and "remove" not in said


def test_a_copy_that_keeps_its_name_cannot_harm_the_original(desk):
    original = desk.write({"s": chain_study(replicates=2)}, name="c")
    desk.run()
    report = (desk.folder / "report.html").read_bytes()
    edit(shutil.copy(original, desk.root / "copy.yaml"), "warmup: 100", "warmup: 200")
    assert "also belongs to" in desk.ecosim("check", "copy.yaml")
    assert "also belongs to" in desk.ecosim("run", "copy.yaml")
    assert (desk.folder / "report of c.html").read_bytes() == report
    assert "also belongs to" in desk.ecosim("clean", "copy.yaml", "--delete", code=2)
    assert desk.run() == 0


def test_a_renamed_campaign_just_works_and_cleaning_leaves_a_folder_that_opens(desk):
    desk.write({"s": chain_study(replicates=3)}, name="c")
    desk.run()
    edit((desk.root / "c.yaml").rename(desk.root / "d.yaml"), "replicates: 3", "replicates: 2")
    assert "warning" not in desk.ecosim("clean", "d.yaml", "--delete")
    assert [len(run.series["time"]) for run in desk.load()] == [200, 200]
