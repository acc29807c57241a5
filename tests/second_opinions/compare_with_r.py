"""Compare with R's survey package on its own examples, whose data are read from R.

From the top of the repository, with R's survey and jsonlite packages installed:

    python tests/second_opinions/compare_with_r.py
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from r_cases import differences

TOLERANCE = 1e-8
MODEL_TOLERANCE = 1e-6  # R stops iterating when the deviance does


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.json"
        subprocess.run(["Rscript", Path(__file__).with_name("r_examples.R"), path], check=True)
        cases = json.loads(path.read_text())
    failed = False
    for name, case in cases.items():
        gaps = dict(differences(case, pd.DataFrame(case["data"])))
        print(f"{name:40} {len(gaps):3} results, largest difference {max(gaps.values()):.1e}")
        for what, gap in gaps.items():
            if gap > (MODEL_TOLERANCE if what.startswith("regress") else TOLERANCE):
                print(f"    differs by {gap:.1e}: {what}")
                failed = True
    return failed


if __name__ == "__main__":
    sys.exit(main())
