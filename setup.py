"""Hand setuptools the metadata, dependencies and extras that settings.ini holds."""

from configparser import ConfigParser, ExtendedInterpolation
from pathlib import Path

from setuptools import find_packages, setup

settings = ConfigParser(interpolation=ExtendedInterpolation())
settings.read(Path(__file__).parent / "settings.ini", encoding="utf-8")
package = settings["package"]

setup(
    description=package["description"],
    keywords=package["keywords"],
    install_requires=package["requirements"].split(),
    extras_require={name: wanted.split() for name, wanted in settings["extras"].items()},
    entry_points={"console_scripts": package["console_scripts"].split()},
    packages=find_packages(include=["mi_howmany", "mi_howmany.*"]),
    package_data={"mi_howmany": ["py.typed", "data/*.csv"]},
    include_package_data=False,
)
