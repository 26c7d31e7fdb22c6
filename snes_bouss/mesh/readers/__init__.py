"""Meshes from files and from other libraries. Each reader gives Blocks, which `assemble` checks and joins."""
