"""The docstrings of the public API are whole and true, and their examples run."""

import ast
import doctest
import inspect
import re
from dataclasses import fields, is_dataclass
from functools import cached_property

import pytest

import eegmon
from docs.generate.api import NAMES, listed, page, parameters, sections
from tests.released.interface import FOLDER

PUBLIC = {name: getattr(eegmon, name) for name in eegmon.__all__}
CLASSES = {name: subject for name, subject in PUBLIC.items() if inspect.isclass(subject)} | {
    kind.__name__: kind for returned in NAMES.values() for kind in returned
}
METHODS = {
    f"{name}.{method}": getattr(kind, method)
    for name, kind in CLASSES.items()
    for method in listed(kind, "functions")
}
# Users are given these, raise them with a sentence, or only imitate them.
NOT_CALLED = ("Layout", "Window", "CannotRun", "EegmonError", "Processor")
CALLED = {name: each for name, each in (PUBLIC | METHODS).items() if name not in NOT_CALLED}
EVERYTHING = PUBLIC | CLASSES | METHODS


def examples(name):
    text = inspect.getdoc(EVERYTHING[name])
    return doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, None)


def test_the_reference_has_every_public_name():
    assert sorted(NAMES) == sorted(eegmon.__all__)


@pytest.mark.parametrize("name", CALLED)
def test_a_docstring_lists_exactly_the_parameters_of_its_signature(name):
    documented = [each.lstrip("*") for each in listed(CALLED[name], "parameters")]
    assert documented == [each.name for each in parameters(CALLED[name])]


@pytest.mark.parametrize("name", CALLED)
def test_a_stated_default_is_the_signature_s(name):
    stated = re.findall(r"(?m)^(\w+) : .*, default (.+)$", inspect.getdoc(CALLED[name]))
    defaults = {
        each.name: each.default
        for each in parameters(CALLED[name])
        if isinstance(each.default, int | float | str)
    }
    assert {key: ast.literal_eval(value) for key, value in stated} == defaults


@pytest.mark.parametrize("name", [name for name in CLASSES if name != "Results"])
def test_a_listed_attribute_exists(name):
    kind = CLASSES[name]
    members = {*dir(kind), *(each.name for each in (fields(kind) if is_dataclass(kind) else ()))}
    assert set(listed(kind, "attributes")) <= members


def test_results_have_every_listed_attribute():
    results = eegmon.Results(FOLDER)
    assert [
        name for name in listed(eegmon.Results, "attributes") if not hasattr(results, name)
    ] == []


@pytest.mark.parametrize("name", CLASSES)
def test_an_attribute_without_a_description_is_a_property_that_has_one(name):
    items = [i for each in sections(CLASSES[name]) if each.kind == "attributes" for i in each.value]
    for item in (item for item in items if not item.description):
        member = getattr(CLASSES[name], item.name)
        assert isinstance(member, property | cached_property)
        assert member.__doc__


@pytest.mark.parametrize("name", [name for name in CLASSES if name not in PUBLIC])
def test_a_returned_class_lists_its_public_members(name):
    assert listed(CLASSES[name], "attributes") or listed(CLASSES[name], "functions")


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example(name):
    assert examples(name).examples


@pytest.mark.parametrize("name", [name for name in EVERYTHING if examples(name).examples])
def test_an_example_prints_what_it_shows(name):
    report = []
    doctest.DocTestRunner(verbose=False).run(examples(name), out=report.append)
    assert not report, "".join(report)


def test_the_reference_names_no_internal_module():
    modules = r"processors|streamer|replay|dashboard|eegmon\.(?:live|results|analysis|settings)"
    assert re.findall(rf"\b(?:{modules})\.\w+", page()) == []
