/* The column of fluid of dm_host.py in C, on a DM, with no matrix and no Jacobian of its own:

     mpicc dm_host.c $(pkg-config --cflags --libs PETSc) -o dm_host
     export PYTHONPATH=$PWD:$(python -c 'import sys; print(":".join(sys.path))')
     ./dm_host -python python -snes_type python -snes_python_type snes_bouss.DampedNewton

   Types that need callbacks get them from Python: add -snes_python_callbacks dm_host.Callbacks.
*/
#include <petscdmda.h>
#include <petscsnes.h>

typedef struct {
  PetscScalar u, p, t;
} Node;

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *unused)
{
  DM            dm;
  DMDALocalInfo grid;
  Vec           local;
  const Node   *at;
  Node         *rows;
  PetscReal    *buoyancy, h;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(SNESGetApplicationContext(snes, &buoyancy));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, x, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(dm, local, (void *)&at));
  PetscCall(DMDAVecGetArray(dm, f, &rows));
  h = 1.0 / (grid.mx - 1);
  for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
    rows[i].p = at[i].p - at[i].u / 10;
    if (i == 0 || i == grid.mx - 1) {
      rows[i].u = at[i].u;
      rows[i].t = at[i].t - h * i;
    } else {
      const Node left = at[i - 1], here = at[i], right = at[i + 1];

      rows[i].u = 2 * here.u - left.u - right.u + h / 2 * here.u * (right.u - left.u) + h * h * (here.p - *buoyancy * here.t);
      rows[i].t = 2 * here.t - left.t - right.t + h / 2 * here.u * (right.t - left.t);
    }
  }
  PetscCall(DMDAVecRestoreArray(dm, f, &rows));
  PetscCall(DMDAVecRestoreArrayRead(dm, local, (void *)&at));
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DM                  dm;
  SNES                snes;
  Vec                 x;
  SNESConvergedReason reason;
  PetscReal           buoyancy = 60, greatest;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 17, 3, 1, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, dm));
  PetscCall(SNESSetApplicationContext(snes, &buoyancy));
  PetscCall(SNESSetFunction(snes, NULL, Residual, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetSolution(snes, &x));
  PetscCall(VecStrideMax(x, 0, NULL, &greatest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Reason: %d\nGreatest velocity: %.8f\n", (int)reason, (double)greatest));
  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
