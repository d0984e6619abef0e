"""The examples run, as users run them."""

import io
import runpy
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

from .helpers import DESIGN, SSB

EXAMPLES = Path(__file__).parents[1] / "examples"
pytestmark = pytest.mark.filterwarnings("error::pifpaf_pandas.PifWarning")


def run(script, *arguments, fails=False):
    """Run in this process, where a PifWarning is an error, to save importing everything again."""
    output, code = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), None
    with mock.patch("sys.argv", [script, *map(str, arguments)]), redirect_stdout(output):
        try:
            runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        except SystemExit as stop:
            code = stop.code
    assert bool(code) == fails, code
    return code if fails else output.buffer.getvalue().decode()


def test_in_a_fresh_interpreter():
    command = [sys.executable, EXAMPLES / "quickstart.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "PifWarning" not in done.stderr
    assert "simulated" in done.stdout


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("burden_cube.py", "95% intervals (draws)"),
        ("pollution_grid.py", "averted_cases"),
    ],
)
def test_without_arguments(script, expected):
    assert expected in run(script)


@pytest.mark.parametrize(
    ("title", "encoding", "options"),
    [
        ("", "utf-8", {}),
        ("My survey\n\n", "utf-16", {"sep": ";", "decimal": ","}),
        ("", "utf-8-sig", {"sep": "\t"}),
    ],
)
def test_quickstart_reads_a_file_however_it_was_saved(tmp_path, title, encoding, options):
    survey = pp.datasets.simulated_survey(2000)
    text = survey.rename(columns=str.upper).to_csv(index=False, **options)
    (tmp_path / "s.csv").write_text(f"{title}{text}\n\n", encoding)
    north = (
        survey.groupby("state")
        .pif.paf("ssb_ml", SSB, design=DESIGN)
        .set_index("state")
        .loc["North"]
    )
    assert f"North paf {north.estimate:.4f} {north.std_error:.4f}" in " ".join(
        run("quickstart.py", tmp_path / "s.csv").split()
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [(b"North,1,1,9", "line 2 has 4 cells"), (b"M\xe9xico,1,1,9,9", "--encoding")],
)
def test_quickstart_names_what_is_wrong(tmp_path, row, message):
    (tmp_path / "s.csv").write_bytes(b"state,stratum,psu,weight,ssb_ml\n" + row)
    assert message in run("quickstart.py", tmp_path / "s.csv", fails=True)


def test_reproduce_paper(tmp_path):
    output = run("reproduce_paper.py", "--replicates", "5", "--figure", tmp_path / "figure.png")
    assert "standard gamma 0.345 0.3453" in " ".join(output.split())
    assert "163.5" in output
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_nhanes_on_the_real_file(shared, nhanes, tmp_path):
    path = shared / "data/nhanes_2017_2018_adults.csv"
    output = run("nhanes.py", path, "--figure", tmp_path / "figure.png")
    men = nhanes[(nhanes.sex == "male") & nhanes.bmi.notna()]
    paf = 1 - 1 / np.average(1.6 ** ((men.bmi - 25).clip(lower=0) / 5), weights=men.wt_exam)
    assert f"{paf:.1%} (" in output
    assert "ssb_g" in output
    men = men.dropna(subset=["smoking", "ssb_g"])
    risk = 1.6 ** ((men.bmi - 25).clip(lower=0) / 5) * 1.27 ** (men.ssb_g / 355)
    risk *= men.smoking.map({"never": 1, "former": 1.15, "current": 1.4})
    assert f" male {1 - 1 / np.average(risk, weights=men.wt_diet):.1%} (" in output
    assert (tmp_path / "figure.png").exists()


def test_nhanes_under_its_own_names(tmp_path):
    survey = pp.datasets.simulated_survey(3000)
    names = {"stratum": "SDMVSTRA", "psu": "SDMVPSU", "weight": "WTMEC2YR", "bmi": "BMXBMI"}
    raw = survey[list(names)].rename(columns=names)
    raw = raw.assign(RIDAGEYR=survey.age - 10, RIAGENDR=1 + (survey.sex == "female"))
    raw.to_csv(tmp_path / "raw.csv")
    risk = pp.loglinear(1.6, ci=(1.5, 1.7), per=5, tmrel=25)
    adults = survey.groupby(survey.sex.where(survey.age >= 30)).pif.paf("bmi", risk, design=DESIGN)
    assert "bmi " + " ".join(adults.pif.format().estimate) in " ".join(
        run("nhanes.py", tmp_path / "raw.csv").split()
    )
    raw.drop(columns="BMXBMI").to_csv(tmp_path / "raw.csv")
    assert "lacks the columns bmi" in run("nhanes.py", tmp_path / "raw.csv", fails=True)


def test_nhanes_merges_cdcs_files(shared):
    paths = [shared / f"data/{name}_J.xpt.gz" for name in ("BMX", "DEMO", "ALQ")]
    people = pd.read_sas(paths[0]).merge(pd.read_sas(paths[1]), on="SEQN")
    men = people.query("RIAGENDR == 1 and RIDAGEYR >= 20").dropna(subset="BMXBMI")
    paf = 1 - 1 / np.average(1.6 ** ((men.BMXBMI - 25).clip(lower=0) / 5), weights=men.WTMEC2YR)
    assert f"{paf:.1%} (" in run("nhanes.py", *paths)


def test_nhanes_before_the_pandemic(tmp_path):
    survey = pp.datasets.simulated_survey(3000).rename_axis("SEQN")
    names = {"stratum": "SDMVSTRA", "psu": "SDMVPSU", "weight": "WTMECPRP", "age": "RIDAGEYR"}
    demo = survey[[*names, "sex"]].rename(columns=names).assign(WTINTPRP=1.0)
    rest = survey[["bmi", "ssb_ml", "weight"]].set_axis(["BMXBMI", "ssb_g", "WTDRD1PP"], axis=1)
    paths = [tmp_path / "demo.csv.gz", tmp_path / "rest.csv"]
    demo.to_csv(paths[0])
    rest[::-1].to_csv(paths[1])
    adults = survey.groupby(survey.sex.where(survey.age >= 20))
    drinks = adults.pif.paf("ssb_ml", SSB, design=DESIGN).pif.format().estimate
    assert "ssb_g " + " ".join(drinks) in " ".join(run("nhanes.py", *paths).split())
    assert "more than one column" in run("nhanes.py", *paths, paths[1], fails=True)
    rest.iloc[[0, 0]].to_csv(paths[1])
    assert "one row for each person" in run("nhanes.py", *paths, fails=True)
    rest.set_axis(rest.index + 10_000).to_csv(paths[1])
    assert "one survey cycle" in run("nhanes.py", *paths, fails=True)


def test_quickstart_leaves_out_a_row_of_totals(tmp_path):
    text = pp.datasets.simulated_survey(2000)[
        ["state", "stratum", "psu", "weight", "ssb_ml"]
    ].to_csv(index=False)
    (tmp_path / "s.csv").write_text(text)
    (tmp_path / "total.csv").write_text(text + "Total,1,1,99999,900\n")
    assert run("quickstart.py", tmp_path / "total.csv") == run("quickstart.py", tmp_path / "s.csv")
