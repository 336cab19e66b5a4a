"""The [forest] table of a config, and the forest that it describes."""

from simforest.inputs.forest.build import LoadedForest, build_forest
from simforest.inputs.forest.needs import ForestNeeds
from simforest.inputs.forest.section import ForestSection

__all__ = ["ForestNeeds", "ForestSection", "LoadedForest", "build_forest"]
