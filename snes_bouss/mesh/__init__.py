"""Built-in shapes, file readers, refinement and distribution."""
