"""Seeded problems in boxes that are hard for other reasons than enclosures.py's: fast, forced, layered or periodic."""

from math import cos, radians, sin
from pathlib import Path

import numpy as np

from benchmarks.enclosures import log_uniform
from snes_bouss import Mesh, Problem, Wall

_HOT, _COLD = Wall(temperature=1), Wall(temperature=0)
_LAYER = """Point(1)={{0,0,0,{size}}}; Point(2)={{{width},0,0,{size}}};
Point(3)={{{width},1,0,{size}}}; Point(4)={{0,1,0,{size}}};
Line(1)={{1,2}}; Line(2)={{2,3}}; Line(3)={{4,3}}; Line(4)={{1,4}}; Curve Loop(1)={{1,2,-3,-4}}; Plane Surface(1)={{1}};
Periodic Curve{{2}}={{4}} Translate{{{width},0,0}}; Physical Surface("fluid")={{1}};
Physical Curve("bottom")={{1}}; Physical Curve("top")={{3}};
Physical Curve("left")={{4}}; Physical Curve("right")={{2}};
"""
KINDS = ("fast", "lid", "duct", "below", "periodic", "cube")


def box(seed: int, index: int, folder: Path) -> tuple[Problem, str]:
    """A problem of each kind in turn, and its description. The layers need the gmsh package."""
    random, kind = np.random.default_rng([seed, index, 1]), KINDS[index % len(KINDS)]
    pr, layered = log_uniform(random, 0.5, 10), {"bottom": _HOT, "top": _COLD}
    if kind == "fast":
        tilt = radians(random.uniform(-10, 10))
        problem = Problem(ra=log_uniform(random, 3e6, 2e8), pr=pr, gravity=(sin(tilt), -cos(tilt)))
    elif kind == "lid":
        lid = Wall(temperature=1, velocity=(pr * log_uniform(random, 100, 3000), 0))
        problem = Problem(Mesh(n=20), ra=log_uniform(random, 1e3, 1e6), pr=pr, walls={"top": lid, "bottom": _COLD})
    elif kind == "duct":
        inlet = Wall(temperature=0, velocity=(0, pr * log_uniform(random, 10, 300)))
        walls = {"bottom": inlet, "top": Wall(outflow=True), "left": _HOT}
        problem = Problem(Mesh(n=10, height=3), ra=log_uniform(random, 1e3, 2e5), pr=pr, walls=walls)
    elif kind == "cube":
        problem = Problem(Mesh("cube", n=6), ra=log_uniform(random, 1e4, 1e6), pr=pr)
    else:
        path = folder / f"layer_{seed}_{index}.geo"
        path.write_text(_LAYER.format(width=random.uniform(1.5, 3), size=random.uniform(0.08, 0.14)))
        walls = layered | ({"left": Wall(periodic="right")} if kind == "periodic" else {})
        problem = Problem(Mesh(path), ra=log_uniform(random, 1e3, 3e4), pr=pr, walls=walls)
    return problem, f"Pr {pr:7.3f}  Ra {problem.ra:8.2e}  {kind}"
