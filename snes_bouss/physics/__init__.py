"""The pieces of physics. Each declares its fields, terms, coefficients, wall conditions, scales and results."""
