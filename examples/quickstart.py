"""Type 2 diabetes due to sugary drinks, by state, and what two policies would avert."""

import argparse
import sys

import pandas as pd

import pifpaf_pandas as pp

COLUMNS = ["state", "stratum", "psu", "weight", "ssb_ml"]


def analyse(survey: pd.DataFrame) -> None:
    rr = pp.loglinear(1.27, ci=(1.16, 1.38), per=355)
    design = pp.Design("weight", strata="stratum", psu="psu", lonely_psu="adjust")
    policies = {"tax": pp.scale(0.9), "one less": pp.shift(-355)}

    by_state = survey.groupby("state", dropna=False).pif.paf("ssb_ml", rr, design=design)
    national = survey.pif.pif("ssb_ml", rr, policies, design=design)
    for result in (by_state, national):
        print(result.round(4).to_string(index=False), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", nargs="?", help=f"a survey with the columns {', '.join(COLUMNS)}")
    parser.add_argument("--encoding", help="the file's encoding, if it is not UTF-8 or marked")
    options = parser.parse_args()
    sys.stdout.reconfigure(errors="backslashreplace")  # names outside the terminal's alphabet
    if options.csv is None:
        print("A simulated survey: no row is a real person.\n")
        analyse(pp.datasets.simulated_survey())
        return
    try:
        # A row of totals is no person.
        analyse(
            pp.read_table(options.csv, columns=COLUMNS, encoding=options.encoding, totals="drop")
        )
    except (pp.PifError, OSError) as error:
        sys.exit(str(error).replace("encoding=", "--encoding "))


if __name__ == "__main__":
    main()
