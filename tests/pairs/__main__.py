"""Runs the cases of a seed. Prints each failure with the command that repeats it, and then the counts."""

import argparse
import os
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.pairs.cover import cases
from tests.pairs.runs import SECONDS
from tests.pairs.trial import GOOD, OUTCOMES, Trial


def read_arguments():
    parser = argparse.ArgumentParser("python -m tests.pairs", description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--case", type=int, nargs="+", metavar="K", help="only these cases")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="cases at a time")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each run's files, and a script that repeats it")
    parser.add_argument("--seconds", type=int, default=SECONDS, help="after which a run counts as a hang")
    parser.add_argument("--list", action="store_true", help="print the cases, and run none")
    arguments = parser.parse_args()
    if not set(arguments.case or ()) <= set(range(count := len(cases(arguments.seed)))):
        parser.error(f"this seed has the cases 0 to {count - 1}")
    return arguments


def judge(root, seconds, case):
    folder, started = root / f"{case.seed}-{case.number}", _cpu_seconds()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    result = Trial(case, folder, dict(os.environ), seconds).judge()
    lines = [f"case {case.number}: {result.outcome}, {_cpu_seconds() - started:.0f} s of CPU"]
    if result.outcome not in GOOD:
        lines += [str(case), *result.faults, f"python -m tests.pairs --seed {case.seed} --case {case.number}"]
    print("\n    ".join(lines), flush=True)
    return result


def _cpu_seconds():
    """Of this process and the runs that it has started."""
    return sum(os.times()[:4])


def main():
    arguments = read_arguments()
    chosen = [case for case in cases(arguments.seed) if not arguments.case or case.number in arguments.case]
    if arguments.list:
        print("\n".join(f"{case.number:3} {case}" for case in chosen))
        return 0

    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(arguments.jobs) as pool:
        results = list(pool.map(partial(judge, Path(arguments.keep or scratch), arguments.seconds), chosen))
    outcomes = Counter(result.outcome for result in results)
    print(f"\n{len(results)} cases: " + ", ".join(f"{outcomes[name]} {name}" for name in OUTCOMES))
    print(f"{sum(bool(result.warnings) for result in results)} with a warning")
    for kind, count in Counter(kind for result in results for kind in sorted(result.warnings)).most_common():
        print(f"{count:5} {kind} ...")
    return int(not set(outcomes) <= set(GOOD))


if __name__ == "__main__":
    sys.exit(main())
