/* Chandrasekhar's H-equation in C, solved by a Python SNES type that options select:

     mpicc h_equation.c $(pkg-config --cflags --libs PETSc) -o h_equation
     export PYTHONPATH=$(python -c 'import sys; print(":".join(sys.path))')
     ./h_equation -python python -snes_type python -snes_python_type snes_bouss.Anderson

   A PETSc from pip also needs PETSC_DIR in the environment: python -m petsc --prefix prints it.
*/
#include <petscsnes.h>

enum { SIZE = 200 };
static const PetscReal ALBEDO = 0.9;

typedef struct {
  VecScatter gather;
  Vec        everywhere;
} Context;

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *pointer)
{
  Context           *context = (Context *)pointer;
  const PetscScalar *h;
  PetscScalar       *rows;
  PetscInt           first, last;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(context->gather, x, context->everywhere, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(context->gather, x, context->everywhere, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetOwnershipRange(f, &first, &last));
  PetscCall(VecGetArrayRead(context->everywhere, &h));
  PetscCall(VecGetArray(f, &rows));
  for (PetscInt i = first; i < last; i++) {
    PetscScalar sum = 0;
    for (PetscInt j = 0; j < SIZE; j++) sum += (i + 0.5) / (i + j + 1) * h[j];
    rows[i - first] = h[i] - 1 / (1 - ALBEDO / (2 * SIZE) * sum);
  }
  PetscCall(VecRestoreArray(f, &rows));
  PetscCall(VecRestoreArrayRead(context->everywhere, &h));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  SNES        snes;
  Vec         h, f;
  Context     context;
  PetscInt    steps;
  PetscScalar sum;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, SIZE, &h));
  PetscCall(VecDuplicate(h, &f));
  PetscCall(VecScatterCreateToAll(h, &context.gather, &context.everywhere));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, f, Residual, &context));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecSet(h, 1.0));
  PetscCall(SNESSolve(snes, NULL, h));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(VecSum(h, &sum));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Steps: %d\nMean of H: %.10f\n", (int)steps, (double)sum / SIZE));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecScatterDestroy(&context.gather));
  PetscCall(VecDestroy(&context.everywhere));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&h));
  PetscCall(PetscFinalize());
  return 0;
}
