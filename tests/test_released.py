"""What a release offered is still there. The records in `released/` never change."""

import json

import pytest
from conftest import ROOT
from released.surface import surface


def broken(then, now, path=()):
    """Yield the paths of what is gone or changed; additions break nothing."""
    if not isinstance(then, dict):
        if then is not None and then != now:
            yield (*path, then, now)
        return
    for key, value in then.items():
        yield from broken(value, now[key], (*path, key)) if key in now else [(*path, key)]
    for key in now.keys() - then.keys():
        if isinstance(now[key], dict) and now[key].keys() == {"place"}:
            yield (*path, key, "is a new argument with no default")


@pytest.mark.parametrize("record", sorted(ROOT.glob("tests/released/*.json")), ids=lambda p: p.stem)
def test_the_interface_of_a_release_still_holds(record):
    assert list(broken(json.loads(record.read_text()), surface())) == []


def test_a_loss_is_noticed():
    then = {"f": {"a": {"place": 0}, "b": {"place": 1, "default": "1"}}}
    now = {"f": {"b": {"place": 0, "default": "1"}, "c": {"place": 1}}}
    assert len(list(broken(then, now))) == 3
