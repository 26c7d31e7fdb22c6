"""The summary, VTU files, plots and checkpoints: loops over named fields and results."""
