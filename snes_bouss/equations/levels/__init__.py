"""The levels of the multigrid preconditioner: Taylor-Hood on coarser meshes, and then perhaps a grid over the mesh."""
