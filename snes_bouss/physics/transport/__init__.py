"""What all scalars share that the flow carries and that diffuse."""
