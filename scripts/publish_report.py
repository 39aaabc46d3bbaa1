"""Write the published report. It leaves out the traces, which hold copies of the source data."""

import shutil
from pathlib import Path

from bench import load_results
from bench.report import write_report

if __name__ == "__main__":
    results = Path(__file__).resolve().parents[1] / "results"
    rows = load_results(results)
    shutil.rmtree(results / "report", ignore_errors=True)
    print(write_report(rows, results / "report"))
