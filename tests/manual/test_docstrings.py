"""Every exported name serves in `help()`: it has an example that runs, and no `Any` in its signatures."""

import doctest
import inspect

import pytest

import cdar_dagster

pytestmark = pytest.mark.integration

EXPORTS = {name: getattr(cdar_dagster, name) for name in cdar_dagster.__all__}


def public_members(exported):
    """Its methods and properties that this package defines, inherited ones too."""
    owners = [kind for kind in getattr(exported, "__mro__", ()) if kind.__module__.startswith("cdar_dagster.")]
    members = {name: member for owner in reversed(owners) for name, member in vars(owner).items()}
    functions = {name: getattr(member, "fget", getattr(member, "__func__", member)) for name, member in members.items()}
    return {name: each for name, each in functions.items() if inspect.isfunction(each) and not name.startswith("_")}


@pytest.mark.parametrize("name", EXPORTS)
def test_its_examples_run(name, finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").symlink_to(finished[0]["out"])
    exported = EXPORTS[name]
    assert ">>>" in exported.__doc__
    for documented in (exported, *public_members(exported).values()):
        examples = doctest.DocTestParser().get_doctest(inspect.getdoc(documented) or "", dict(EXPORTS), name, None, 0)
        assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("name", EXPORTS)
def test_its_signatures_name_real_types(name):
    exported = EXPORTS[name]
    own_init = [vars(exported)["__init__"]] if "__init__" in vars(exported) else []
    functions = [exported] if inspect.isfunction(exported) else [*own_init, *public_members(exported).values()]
    annotations = [(each.__name__, hint) for each in functions for hint in each.__annotations__.values()]
    assert [each for each, hint in annotations if str(hint) in ("Any", "typing.Any")] == []
