"""The public interface as an editor shows it: docstrings, their examples, and the types of keywords."""

import dataclasses
import doctest
import functools
import inspect
import pydoc
import re
import sys
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import parallel_regen as pr
import write_docstrings
from parallel_regen.api import keywords
from parallel_regen.options import literals
from parallel_regen.simulator import decorators

MADE_FOR_THE_USER = (pr.Model, pr.Run, pr.Results)  # their constructors are not public


def public_objects():
    objects = {name: getattr(pr, name) for name in pr.__all__ if name != "__version__"}
    for name, owner in list(objects.items()):
        if inspect.isclass(owner) and owner is not pr.Model:  # whose methods serve the engine
            for member, value in vars(owner).items():
                is_code = inspect.isfunction(value) or isinstance(value, property | functools.cached_property)
                if is_code and not member.startswith("_"):
                    objects[f"{name}.{member}"] = value
    return objects


PUBLIC = public_objects()


def section(docstring, title):
    match = re.search(rf"^{title}:\n(.*?)(?=^\S|\Z)", docstring, re.MULTILINE | re.DOTALL)
    return match[1] if match else ""


def described(docstring, title):
    return re.findall(r"^    \**(\w+): \S", section(docstring, title), re.MULTILINE)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_its_parameters_its_fields_and_what_it_returns(name):
    value = PUBLIC[name]
    docstring = inspect.cleandoc(value.__doc__ or "")
    assert docstring.partition("\n")[0].endswith(".")
    assert ">>> " in section(docstring, "Examples")
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value)]
        attributes = described(docstring, "Attributes")
        assert attributes == fields or (value is pr.Model and set(attributes) < set(fields))
    elif inspect.isclass(value) and "__init__" in vars(value) and value not in MADE_FOR_THE_USER:
        assert described(docstring, "Args") == list(inspect.signature(value).parameters)
    elif inspect.isfunction(value):
        signature = inspect.signature(value)
        assert described(docstring, "Args") == [parameter for parameter in signature.parameters if parameter != "self"]
        assert bool(section(docstring, "Returns")) == (signature.return_annotation != "None")


@pytest.mark.parametrize("name", ["parallel_regen", *PUBLIC])
def test_an_example_gives_what_it_shows(name, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent))  # no example may reach this machine's Slurm
    example = doctest.DocTestParser().get_doctest(PUBLIC.get(name, pr).__doc__, {"pr": pr}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


def test_the_docstrings_have_the_flags_present_help():
    stale = [path.name for path, text in write_docstrings.rewritten_files().items() if text != path.read_text("utf-8")]
    assert not stale, "run: python scripts/write_docstrings.py"


def keyword_types(function):
    types = get_type_hints(function)
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name: types[parameter.name] for parameter in parameters if parameter.kind.name == "KEYWORD_ONLY"}


def test_keywords_that_are_passed_on_have_the_types_of_the_function_that_takes_them():
    assert get_type_hints(keywords.AnalysisKeywords) == keyword_types(pr.analyze)
    assert get_type_hints(keywords.ExtensionKeywords).items() <= keyword_types(pr.Run.resume).items()
    assert get_type_hints(decorators.ModelKeywords) == keyword_types(pr.model)
    assert get_type_hints(decorators.SeriesKeywords) == keyword_types(pr.series)
    of_jobs = keyword_types(pr.run) | keyword_types(pr.study)
    del of_jobs["task"]
    assert get_type_hints(keywords.JobKeywords) == of_jobs


def test_a_literal_has_the_values_that_are_accepted():
    with pytest.raises(pr.InputError, match=f"the valid ones are {', '.join(get_args(literals.Rows))}$"):
        pr.analyze([1.0, 2.0]).to_frame("other")


def shop(rng, stock=10):
    """A day's sales.

    The rest of the docstring.
    """
    return min(rng.poisson(10), stock)


def waits(rng):
    """A day's sales.

    The rest of the docstring.
    """
    yield rng.random()


def machine(repair=3.0):
    """A day's sales.

    The rest of the docstring.
    """
    return pr.MarkovChain([[0, 1], [repair, 0]], [1, 0])


@pytest.mark.parametrize(
    ("decorator", "function"),
    [(pr.model, shop), (pr.model(outputs="sold"), shop), (pr.series, waits), (pr.markov_model, machine)],
)
def test_a_model_keeps_its_functions_name_and_docstring(decorator, function):
    model = decorator(function)
    assert isinstance(model, pr.Model)
    assert (model.__name__, model.__doc__) == (function.__name__, function.__doc__)
    assert "The rest of the docstring." in pydoc.render_doc(model)


def test_a_model_within_a_setting_keeps_the_label_that_stored_runs_have():
    outer = pr.model(lambda rng, inner=None: inner(rng), outputs="x", compile=False)
    run = pr.run(outer, set={"inner": functools.partial(pr.model(shop), stock=3)}, replications=2, workers=1)
    assert run.analyze().estimate().settings == {"inner": "<model shop: shop>(stock=3)"}
