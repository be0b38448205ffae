import inspect
import re
from pathlib import Path

import pytest

import machines
from wfst import InputError, Machine
from wfst.core.registry import MACHINES, builders
from wfst.core.spec import build_spec, spec_name

NEEDED = {
    "constrained": {"acceptor": "avoid:max-run=1"},
    "gc_content": {"length": "10"},
    "literal": {"text": "A"},
    "marker_repeat": {"period": "3"},
    "mutations": {"tandem": "0.01", "length": "1"},
    "offset": {"length": "10"},
    "regex": {"pattern": "A"},
    "scramble": {"mask": "A"},
}
ABSURD = ["0", "-1", "9" * 40, "1e308", "1e-320", f"{10**400}/3", f"1/{10**400}", "", "é", "1+" * 3000]


@pytest.mark.parametrize("name", machines.__all__)
def test_an_absurd_setting_gives_a_machine_or_an_input_error(name):
    for key in inspect.signature(getattr(machines, name)).parameters:
        for value in ABSURD:
            settings = NEEDED.get(name, {}) | {spec_name(key): value}
            spec = f"{name}:" + ",".join(map("=".join, settings.items()))
            try:
                assert isinstance(build_spec(spec, builders(MACHINES), "machine"), Machine)
            except InputError as error:
                assert "\n" not in str(error)


def test_the_library_page_gives_every_builder_with_its_settings():
    page = (Path(__file__).parents[2] / "docs/machines.md").read_text()
    listed = dict(re.findall(r"^\| `(\w+)\((.*?)\)` \|", page, re.M))
    assert sorted(listed) == machines.__all__
    for name, shown in listed.items():
        parameters = inspect.signature(getattr(machines, name)).parameters.values()
        assert shown == ", ".join(each.name + "=" * (each.kind is each.KEYWORD_ONLY) for each in parameters)
