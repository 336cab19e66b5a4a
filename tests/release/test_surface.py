"""A program written against a release keeps working."""

import inspect
from importlib.resources import files

import surface

import simforest as sf


def test_nothing_that_was_offered_has_gone():
    assert sorted(surface.stored() - surface.current()) == []


def test_nothing_is_offered_by_accident():
    """If it is meant, run `python tests/surface.py`. It must then be kept for good."""
    assert sorted(surface.current() - surface.stored()) == []


def test_public_names_are_documented_and_typed():
    things = [getattr(module, name) for module in (sf, sf.report) for name in module.__all__]
    assert [thing for thing in things if callable(thing) and not inspect.getdoc(thing)] == []
    assert (files("simforest") / "py.typed").is_file()
