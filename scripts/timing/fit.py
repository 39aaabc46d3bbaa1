"""Tune `KRRLearned`, fit it and predict, with whichever `bench` is on the path: python fit.py JOB ANSWER.

The release runs this too, so it uses nothing newer.
"""

import dataclasses
import pickle
import sys
import time
from pathlib import Path

import numpy as np

import bench
from bench.methods import KRRLearned


def main(job_path: str, answer_path: str) -> None:
    job, method = pickle.loads(Path(job_path).read_bytes()), KRRLearned()
    known = {field.name for field in dataclasses.fields(bench.Metadata)}
    method.metadata = bench.Metadata(**{name: x for name, x in job["metadata"].items() if name in known})
    observed, started = bench.Samples(*job["observed"]), time.perf_counter()
    method.tune(observed, job["graph"])
    method.fit(observed, job["graph"])
    if job["with_std"]:
        mean, std = method.predict(*job["queries"], return_std=True)
        answer = {"mean": mean, "std": np.sqrt(std**2 + method.noise_variance(*job["queries"]))}
    else:
        answer = {"mean": method.predict(*job["queries"])}
    np.savez(answer_path, work_seconds=time.perf_counter() - started, source=bench.__file__, **answer)


if __name__ == "__main__":
    main(*sys.argv[1:])
