"""Package layout; the metadata is in pyproject.toml."""

from setuptools import find_packages, setup

OPTIONS = "snes_bouss.petsc_options"  # petsc_options/ is installed inside the package

setup(
    packages=[*find_packages(include=["snes_bouss*"]), OPTIONS],
    package_dir={"snes_bouss": "snes_bouss", OPTIONS: "petsc_options"},
    package_data={"snes_bouss": ["py.typed"], OPTIONS: ["*.opts"]},
)
