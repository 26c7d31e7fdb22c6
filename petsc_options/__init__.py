"""The options files, installed with the package."""
