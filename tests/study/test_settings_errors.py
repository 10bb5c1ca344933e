"""A wrong setting raises an error that is both ours and pydantic's."""

import copy
import pickle

import pydantic
import pytest
from pydantic_core import PydanticCustomError

from cdar_dagster import CdarError, DrawdownStudyComponent, InputError, Study

pytestmark = pytest.mark.unit

WRONG = [
    {"keep_run": 5},
    {"bounds": [0.8, 0.2], "levels": 0},
    {"bounds": [0.2]},
    {"name": "1st", "alphas": []},
    {"mandate": {"limits": [{"alpha": 1, "limit": "15%"}]}},
    {"source": {"path": "curves.csv", "values": "money"}},
    {"guards": "off"},
    {"refresh_on_deps": True},
]


def error_of(build):
    with pytest.raises(ValueError) as caught:
        build()
    return caught.value


@pytest.mark.parametrize("kind", [pydantic.ValidationError, InputError, CdarError, ValueError])
def test_it_is_caught_as_each_kind(kind):
    with pytest.raises(kind, match=r"^bounds: 0.8 is above 0.2; put the lower first\.$"):
        Study(bounds=(0.8, 0.2))


@pytest.mark.parametrize("settings", WRONG)
def test_it_has_our_message_and_pydantics_details(settings):
    error = error_of(lambda: Study(**settings))
    pydantics = error_of(lambda: Study.model_validate(settings))
    assert str(error) == str(error_of(lambda: Study.parse(settings))) and error.args == (str(error),)
    assert error.title == "Study" and error.json() == pydantics.json()


@pytest.mark.parametrize("clone", [copy.copy, lambda error: pickle.loads(pickle.dumps(error))])
def test_it_can_cross_to_another_process(clone):
    error = error_of(lambda: Study(bounds=(0.8, 0.2)))
    cloned = clone(error)
    assert type(cloned) is type(error) and repr(cloned) == repr(error) and cloned.json() == error.json()


def test_a_subclass_may_raise_its_own_type_of_error():
    class DeskStudy(Study):
        @pydantic.field_validator("name")
        @classmethod
        def _refuse(cls, name):
            raise PydanticCustomError("taken", "{name} is taken", {"name": name})

    error = error_of(lambda: DeskStudy(name="trend"))
    assert isinstance(error, InputError) and [detail["type"] for detail in error.errors()] == ["taken"]


def test_a_mapping_is_not_validated_through_the_constructor():
    """There, a key that is no string would be a TypeError."""
    with pytest.raises(InputError, match=r"mandate\.1: Keys should be strings"):
        Study.parse({"mandate": {1: 0.15}})


def test_the_components_schema_holds_none_of_the_python_help():
    schema = DrawdownStudyComponent.get_model_cls().model_json_schema()
    assert schema["description"] == Study.__doc__.splitlines()[0] and ">>>" not in str(schema)
