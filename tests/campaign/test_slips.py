"""Input that is easily misread: it is read rightly, or it gets a warning."""

import io
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from desk import BIN, PLUGINS

from ecosim import InputError
from ecosim.campaign.load import load_campaign


@pytest.fixture
def read(tmp_path):
    def read(study, table=None, top=""):
        (tmp_path / "t.csv").write_text(table or "")
        text = f"{top}\nstudies:\n  s:\n    model: network\n    {study}\n"
        (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
        return load_campaign(tmp_path / "c.yaml")

    return read


def column(campaign, name):
    return [json.loads(point.parameters)[name] for point in campaign.studies[0].points]


def cases(campaign):
    return [point.case for point in campaign.studies[0].points]


@pytest.mark.parametrize(
    ("grid", "value", "advice"),
    [
        ("{N: [300 -100 -50]}", 150, "[300, -100, -50]"),
        ("{N: 100-20}", 80, "{from: 100, to: 20"),
        ("\n      N:\n        - 300\n          - 100", 200, "[300, 100]"),
    ],
)
def test_a_likely_list_is_still_arithmetic_but_gets_a_warning(read, capsys, grid, value, advice):
    assert column(read(f"grid: {grid}"), "N") == [value]
    warning = capsys.readouterr().err
    assert f"one value {value}" in warning and advice in warning


@pytest.mark.parametrize("text", ["2**7 - 1", "(100-20)", "1e2", "2*50"])
def test_plain_arithmetic_gets_none(read, capsys, text):
    read(f"parameters: {{N: {text}}}")
    assert not capsys.readouterr().err


def test_whole_numbers_are_exact(read):
    assert read("", top="seed: 2**62+1").settings.seed == 2**62 + 1


def test_labels_stay_text(read):
    labels = ["no", "null", "true", "010", "1:30", "1e3", "2024-01-01", "~"]
    study = "cases: {" + ", ".join(f"{label}: {{N: {n + 10}}}" for n, label in enumerate(labels)) + "}"
    claims = ", ".join(
        f"{{statement: x, study: s, quantity: summary.frozen, below: 1, point: {p}}}" for p in labels
    )
    campaign = read(study, top=f"claims: [{claims}]")
    assert cases(campaign) == labels == [claim.point for claim in campaign.claims]


def saved_by_numpy(**options):
    np.savetxt(text := io.StringIO(), [[100, 1.5], [200, 2]], **options)
    return text.getvalue()


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"N": [100, 200], "z": [1.5, 2]}).to_csv(),
        '"","N","z"\n"1",100,1.5\n"2",200,2\n',
        '"N" "z"\n"1" 100 1.5\n"2" 200 2\n',
        saved_by_numpy(header="N z"),
        saved_by_numpy(header="N,z", delimiter=","),
        "case,N,z\na,100,1.5\nb,200,2\nTotal,300,3.5\n",
        "N,z\n100,1.5\n# the large one\n200,2\n",
    ],
)
def test_tables_as_programs_write_them(read, table):
    campaign = read("table: t.csv", table)
    assert (column(campaign, "N"), column(campaign, "z")) == ([100, 200], [1.5, 2])


def test_no_row_vanishes_in_silence(read, capsys):
    assert cases(read("table: t.csv", 'case,N\n"#1",100\n#2,200\nc,300\n')) == ["#1", "c"]
    assert "line 3: this row starts with #" in capsys.readouterr().err
    with pytest.raises(InputError, match="spreadsheet's error"):
        read("table: t.csv", "N,z\n100,2\n#REF!,2\n")


def test_ordinary_files_are_read(read, tmp_path, capsys):
    campaign = read("description:\n    parameters:\xa0*a", top="x-shared: &a {N:\xa050}\ndescription:")
    assert column(campaign, "N") == [50]
    (tmp_path / "c.yaml").write_bytes("description: Garcés\nstudies: {s: {model: may}}".encode("cp1252"))
    assert load_campaign(tmp_path / "c.yaml").settings.description == "Garcés"
    assert "Windows-1252" in capsys.readouterr().err


def test_a_campaign_from_a_pipe_runs_and_a_tilde_is_the_home_folder(desk):
    desk.environment["HOME"] = str(desk.root / "home")
    command = [BIN / "ecosim", "run", "/dev/stdin", "--results=~/out"]
    shutil.copy(PLUGINS / "walker.py", desk.root)
    (desk.root / "t.csv").write_text("case,rows\nfew,2\n")
    text = b"{name: piped, plugins: [walker.py], studies: {s: {model: walker, table: t.csv}}}"
    subprocess.run(command, input=text, cwd=desk.root, env=desk.environment, check=True)
    assert (desk.root / "home/out/piped/report.html").exists() and not (desk.root / "~").exists()
    assert {"walker.py", "t.csv"} < {path.name for path in desk.root.glob("home/out/piped/source/*")}


def test_what_has_no_effect_gets_a_warning(read, tmp_path, capsys):
    read("replicates: 3\n    analyses: [series: {replicate: 5}]")
    assert "no replicate 5" in capsys.readouterr().err
    study = "{model: invasion, parameters: {interactions: [[-1, -0.1], [-0.3, -1]]}}"
    (tmp_path / "c.yaml").write_text(f"studies: {{s: {study}}}")
    load_campaign(tmp_path / "c.yaml")
    assert "not symmetric" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("claim", "outcome"),
    [
        ("quantity: summary.frozen, point: 'z=2.0, N=1e2'", "N=100, z=2"),
        ("quantity: intervals.Exponent, point: 'N = 2*100,z=3'", "N=200, z=3"),
        ("quantity: summary.frozn, point: 'N=100, z=2'", "did you mean 'frozen'"),
        ("quantity: summary.frozen, point: 'N=101, z=2'", "unknown point"),
        ("quantity: summary.frozen", "needs a `point`"),
        ("quantity: psd.prey_slope", "unknown analysis"),
    ],
)
def test_a_claim_is_checked_before_any_run(read, claim, outcome):
    study = "grid: {N: [100, 200], z: [2, 3]}\n    analyses: [intervals]"
    top = f"claims: [{{statement: x, study: s, below: 1, {claim}}}]"
    if outcome.startswith("N="):
        assert read(study, top=top).claims[0].point == outcome
    else:
        with pytest.raises(InputError, match=outcome):
            read(study, top=top)
