"""Run the paper's study and write its page. Finished runs are kept, so the same command resumes."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.paper import plan, runs

ROOT = Path(__file__).parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few runs on a small mesh; leaves docs/ alone")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at a time (default: one per core)")
    parser.add_argument("--results", type=Path, default=ROOT / "benchmarks/results", help="where the runs are kept")
    arguments = parser.parse_args()
    study = plan.make(arguments.quick)
    folder = arguments.results / ("paper-quick" if arguments.quick else "paper")
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        for line in pool.map(partial(runs.perform, folder, study.n, study.limit), study.runs()):
            print(line, flush=True)
    from benchmarks.paper import page

    print("Wrote", page.write(study, folder, folder if arguments.quick else ROOT / "docs"))


if __name__ == "__main__":
    main()
