"""`--help` lists every option once, under a heading, in the field's words."""

import re
from itertools import chain

import pytest

from seisdb.commands import commands
from seisdb.kinds import load
from seisdb.options.base import by_heading, declarations


def sections(text):
    found = re.findall(r"(?m)^([A-Z][\w ]+):\n((?:  .*\n)+)", text)
    return {title: re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", rows) for title, rows in found}


def test_the_few_options_that_matter_come_first_and_the_filters_late(seisdb):
    shown = sections(seisdb("invert", "3d", "--help").stdout)
    assert next(iter(shown)) == "Main options"
    assert shown["Main options"][:4] == ["--from", "--model", "--subset", "--spacing-km"]
    assert "--max-gap" in shown["Selecting events"] and "--db" in shown["General options"]
    assert "--max-gap" in sections(seisdb("select", "--help").stdout)["Main options"]


@pytest.mark.parametrize("words", commands())
def test_every_option_is_listed_once_and_few_are_main(seisdb, words):
    options = load(commands()[words].options)
    listed = chain(*sections(seisdb(*words.split(), "--help").stdout).values())
    flags = [one.flag for one in declarations(options) if not one.positional]
    assert sorted(flag for flag in listed if flag in flags) == sorted(flags)
    assert len(by_heading(options).get("Main options", [])) <= 12
    assert set(options.HEADINGS) <= {one.key for one in declarations(options)}
    for declared in declarations(options):
        assert not re.search(
            r"(?i)\bspeeds?\b|station terms?|(?<!standard )deviation", declared.help
        )
