"""Several Rayleigh numbers at once, each on its own part of the ranks: mpiexec -n 3 python ensemble.py"""

from mpi4py import MPI

from snes_bouss import Problem, solve

RAYLEIGH_NUMBERS = [1e3, 1e4, 1e5]
world = MPI.COMM_WORLD
teams = min(world.size, len(RAYLEIGH_NUMBERS))
team = world.Split(world.rank % teams)
mine = {ra: solve(Problem(ra=ra), comm=team).nusselt for ra in RAYLEIGH_NUMBERS[world.rank % teams :: teams]}
results = {ra: nusselt for part in world.allgather(mine) for ra, nusselt in part.items()}
if world.rank == 0:
    for ra in RAYLEIGH_NUMBERS:
        print(f"Nusselt number at Ra = {ra:.0e}: {results[ra]:.5f}")
