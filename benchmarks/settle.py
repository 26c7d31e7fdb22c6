"""Let the 8:1 cavity at Ra 3.4e5 settle, and write the table in docs/time.md. Fails if a figure is off.

The argument is the number of ranks, 2 by default.
"""

import resource
import sys
from math import sqrt

from benchmarks.harness import ours
from benchmarks.pages import DOCS, publish, table

RA, PR = 3.4e5, 0.71
MOST_MINUTES = 20


def main(ranks: int) -> bool:
    run = ours(f"-bouss_mesh_height 8 -bouss_ra {RA} -bouss_settle", ranks)
    summary, settled, usage = run.result, run.result["settled"], resource.getrusage(resource.RUSAGE_CHILDREN)
    figures = {
        "period, in free-fall times": ((settled["period"] or 0) * sqrt(RA * PR), 3.41, 1.5e-2),
        "mean Nusselt number": (settled["nusselt"], 4.579, 1e-3),
    }
    rows = [[name, f"{found:.4f}", known, f"{found / known - 1:+.2%}"] for name, (found, known, _) in figures.items()]
    to_nusselt = settled["nusselt"] / settled["heat_flow"]["right"]
    uncertainty, swing = (settled[key]["right"] * to_nusselt for key in ("uncertainty", "swing"))
    minutes = (usage.ru_utime + usage.ru_stime) / 60
    text = (
        f"The flow is {settled['kind']}. The Nusselt number swings by {swing:.4f}, and the uncertainty of its mean is "
        f"{uncertainty:.0e}.\nWith {sum(summary['unknowns'].values()):,} unknowns the run took "
        f"{summary['time_steps']['taken']:,} time steps and skipped {settled['periods_skipped']} periods, in "
        f"{minutes:.1f} CPU minutes on {ranks} rank{'s' * (ranks > 1)}.\n"
    )
    publish(DOCS / "time.md", "settle", table(["", "found", "published", "difference"], rows) + "\n" + text)
    print(f"{run.seconds / 60:.1f} minutes by the clock, of {MOST_MINUTES} allowed")
    close = all(abs(found / known - 1) <= tolerance for found, known, tolerance in figures.values())
    return close and run.seconds <= 60 * MOST_MINUTES


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 2))
