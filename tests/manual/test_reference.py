"""The generated reference is current, and describes every setting."""

import pytest

from cdar_dagster import Study
from cdar_dagster.study.base import Settings
from docs.generate_reference import FOLDER, PAGES, sections

pytestmark = pytest.mark.unit


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_current(name):
    is_current = (FOLDER / name).exists() and (FOLDER / name).read_text("utf-8") == PAGES[name]()
    assert is_current, f"docs/reference/{name} is not current. Run `make reference`."


def test_the_folder_holds_no_other_page():
    assert {path.name for path in FOLDER.glob("*.md")} == set(PAGES)


def test_every_model_has_a_section():
    assert set(Settings.__subclasses__()) - set(Study.__mro__) <= set(sections())


def test_every_setting_has_a_description():
    fields = {f"{model.__name__}.{name}": field for model in sections() for name, field in model.model_fields.items()}
    assert [name for name, field in fields.items() if not field.description] == []
