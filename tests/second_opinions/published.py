"""A published file for pin_models.R: python tests/second_opinions/published.py FOLDER"""

import sys
from pathlib import Path

import pandas_pips


def sample():
    frame = pandas_pips.datasets.counties()
    drawn = frame.pips.select("pop", 6, strata="stratum", random_state=1)
    return drawn.pips.calibrate({"adults": 26_500_000}).pips.replicate(random_state=1)


if __name__ == "__main__":
    sample().pips.drop_design().to_csv(Path(sys.argv[1]) / "file.csv", index=False)
    sample().pips.replicate_scales().to_csv(Path(sys.argv[1]) / "scales.csv")
