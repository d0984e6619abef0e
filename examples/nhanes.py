"""Type 2 diabetes due to high BMI, smoking and sugary drinks in US adults, from NHANES.

The relative risks of BMI and smoking are illustrative: replace them before you publish.
"""

import argparse
import functools
import sys

import pandas as pd

import pifpaf_pandas as pp

# NHANES' own names. The weights that end in PRP or PP are those of 2017 to March 2020.
NAMES = {
    "SEQN": "seqn",
    "SDMVSTRA": "stratum",
    "SDMVPSU": "psu",
    "WTMEC2YR": "wt_exam",
    "WTMECPRP": "wt_exam",
    "WTINT2YR": "wt_interview",
    "WTINTPRP": "wt_interview",
    "WTDRD1": "wt_diet",
    "WTDRD1PP": "wt_diet",
    "RIDAGEYR": "age",
    "RIAGENDR": "sex",
    "RIDEXPRG": "pregnant",
    "BMXBMI": "bmi",
}
REQUIRED = ["stratum", "psu", "wt_exam", "age", "sex", "bmi"]
RISKS = {
    "bmi": pp.loglinear(1.6, ci=(1.5, 1.7), per=5, tmrel=25),
    "smoking": pp.categorical(
        {"former": 1.15, "current": 1.4},
        ci=({"former": 1.1, "current": 1.3}, {"former": 1.2, "current": 1.5}),
        reference="never",
        correlation=0.5,
    ),
    "ssb_g": pp.loglinear(1.27, ci=(1.16, 1.38), per=355),
}
# Each measurement goes with the weight of the part of the survey that took it.
WEIGHTS = {"bmi": "wt_exam", "smoking": "wt_exam", "ssb_g": "wt_diet"}


def merge(people, more):
    if not all("seqn" in table and table["seqn"].is_unique for table in (people, more)):
        raise ValueError("to merge, each file needs SEQN and one row for each person.")
    if not more["seqn"].isin(people["seqn"]).any():
        raise ValueError("the files share no SEQN. Take them from one survey cycle.")
    return people.merge(more, on="seqn", how="outer")


def read(paths):
    tables = [
        table.rename(columns=lambda name: NAMES.get(name.upper(), name))
        for table in map(pp.read_table, paths)
    ]
    names = pd.Index([name for table in tables for name in table if name != "seqn"])
    if names.has_duplicates:
        repeated = ", ".join(names[names.duplicated()])
        raise ValueError(f"more than one column holds {repeated}.")
    people = functools.reduce(merge, tables)
    absent = [name for name in REQUIRED if name not in people]
    if absent:
        raise ValueError(f"the data lacks the columns {', '.join(absent)}.")
    # For subset=, as filtering would drop PSUs from the design.
    people["eligible"] = (people["age"] >= 20) & (people.get("pregnant", 0) != 1)
    people["sex"] = people["sex"].map(lambda x: {1: "male", 2: "female"}.get(x, x))
    weights = people.columns.intersection(["wt_exam", "wt_diet"])
    # A weight is blank for those who skipped that part of the survey.
    return people.fillna(dict.fromkeys(weights, 0))


def sample(weight):
    design = pp.Design(weight, strata="stratum", psu="psu")
    return {"design": design, "subset": "eligible"}


def show(title, table):
    print(f"{title} (95% CI)\n{table.to_string(index=False)}\n")


def show_together(people, names):
    """Multiply the risks within each person, as the exposures are not independent."""
    weight = "wt_diet" if "ssb_g" in names else "wt_exam"
    risk = pp.product({name: RISKS[name] for name in names})
    shares = people.groupby("sex").pif.apportion(names, risk, **sample(weight))
    show("Joint PAF", shares.joint("risk").to_frame().pif.format())
    show("Shares of the joint PAF", shares.to_frame().pif.format(columns="sex"))


def analyse(people, figure):
    by_sex = people.groupby("sex")
    fits = {
        name: by_sex.pif.fit(name, risk, **sample(WEIGHTS[name]))
        for name, risk in RISKS.items()
        if name in people and WEIGHTS[name] in people
    }
    frames = {name: fit.to_frame() for name, fit in fits.items()}
    pafs = pd.concat(frames, names=["risk"])
    show("PAF", pafs.pif.format(columns="sex"))
    if len(fits) > 1:
        show_together(people, list(fits))
    gap = fits["bmi"].contrast("sex", "female").to_frame()
    show("PAF of high BMI, men minus women", gap.pif.format())

    policies = {"5% lighter": pp.scale(0.95), "no BMI above 30": pp.cap(30)}
    impact = by_sex.pif.pif("bmi", RISKS["bmi"], policies, **sample(WEIGHTS["bmi"]))
    show("PIF", impact.pif.format(columns="scenario"))
    if figure:
        pafs.pif.plot(y="risk").figure.savefig(figure, dpi=200)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file",
        nargs="+",
        help="CDC's files, such as DEMO_J.xpt and BMX_J.xpt, which are merged on "
        f"SEQN; or your own with {', '.join(REQUIRED)}, or NHANES' names for them; "
        "and, if you have them, pregnant, smoking (never, former, current), ssb_g "
        "and wt_diet",
    )
    parser.add_argument("--figure", help="where to save a forest plot")
    options = parser.parse_args()
    try:
        people = read(options.file)
        print("The relative risks of BMI and smoking are illustrative.\n")
        analyse(people, options.figure)
    except (ValueError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
