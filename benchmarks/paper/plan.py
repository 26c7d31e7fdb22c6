"""Which runs the study has, and what the paper reports for them."""

from dataclasses import dataclass

from benchmarks.paper.runs import Run, anderson

PICARD_BETAS = {10: 0.3, 50: 0.05, 100: 0.05, 200: 0.05}  # the paper's best, by Ri; Ra = 1e4 Ri
NEWTON_DEPTHS = (0, 1, 2, 5, 10)

# The paper's three tables. Columns: the depths, and in the first LS1 and LS2.
PUBLISHED = {
    "undamped": {
        1: "9 9 11 14 17 7 7",
        10: "B 17 19 81 38 B 11",
        20: "B B B 34 36 B 20",
        50: "B B B 44 56 B B",
        100: "B B B B B B B",
        150: "B B B B B B B",
        200: "B B B B B B B",
    },
    "damped": {
        1: "13 11 10 11 13",
        10: "B 18 18 23 52",
        20: "B 41 32 22 44",
        50: "B B B 74 134",
        100: "B B B 95 F",
        150: "B B B B 141",
        200: "B B B B 156",
    },
    "lookahead": {
        1: "8 9 9 13 24",
        10: "F 13 14 20 38",
        20: "123 21 27 32 61",
        50: "35 59 31 65 93",
        100: "B 42 F 68 106",
        150: "B B B F 112",
        200: "B B B F 150",
    },
}
PUBLISHED["released"] = PUBLISHED["damped"]
_NEWTON_SETTINGS: dict[str, dict[str, object]] = {
    "undamped": {"beta": 1},
    "damped": {"beta": 0.3},
    "released": {"beta": 0.3, "undamp_tol": 1e-2},
    "lookahead": {"lookahead": "0.0625,0.125,0.25,0.5,1"},
}

Table = dict[int, dict[str, Run]]  # by Ri, then by column heading


@dataclass(frozen=True)
class Plan:
    n: int  # squares along a side of the mesh
    limit: int | None  # on the iterations, in place of the paper's
    picard: Table
    sweep: Table
    newton: dict[str, Table]

    def runs(self) -> list[Run]:
        tables = [self.picard, *self.newton.values(), self.sweep]
        return [run for table in tables for row in table.values() for run in row.values()]


def make(quick: bool) -> Plan:
    betas = (0.3, 1.0) if quick else tuple(round(0.05 * k, 2) for k in range(1, 21))
    picard_ris = [10] if quick else list(PICARD_BETAS)
    newton_ris = [1] if quick else list(PUBLISHED["undamped"])
    return Plan(
        4 if quick else 32,
        80 if quick else None,
        {ri: _picard_row(ri) for ri in picard_ris},
        {ri: {f"{b:g}": anderson("paper_picard", ri, True, m=0, late_m=0, beta=b) for b in betas} for ri in picard_ris},
        {name: {ri: _newton_row(name, ri) for ri in newton_ris} for name in _NEWTON_SETTINGS},
    )


def _picard_row(ri: int) -> dict[str, Run]:
    beta = PICARD_BETAS[ri]
    fixed = {f"m = {m}": anderson("paper_picard", ri, m=m, late_m=0, beta=beta) for m in (0, 1, 2, 5, 10, 20)}
    staged = {f"{m}/20": anderson("paper_picard", ri, m=m, late_m=20, beta=beta) for m in (1, 2, 5)}
    return fixed | staged | {"native, m = 2": anderson("anderson_picard", ri, m=2, beta=beta)}


def _newton_row(table: str, ri: int) -> dict[str, Run]:
    settings = _NEWTON_SETTINGS[table]
    row = {f"m = {m}": anderson("paper_newton", ri, False, m=m, **settings) for m in NEWTON_DEPTHS}
    if table == "undamped":
        row |= {"LS1": Run("paper_ls1", ri), "LS2": Run("paper_ls2", ri)}
    if table in ("undamped", "damped"):  # the native type can neither look ahead nor change its damping
        row["native, m = 5"] = anderson("anderson_newton", ri, m=5, beta=settings["beta"])
    return row
