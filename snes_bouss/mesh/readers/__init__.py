"""Meshes from files and from other libraries. Each reader gives a Listing, which `assemble` checks and joins."""
