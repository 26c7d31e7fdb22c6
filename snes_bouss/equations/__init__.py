"""A problem's pieces of physics put together: its scales, its residual, its matrices and their coarser levels."""
