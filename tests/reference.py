"""Makes docs/reference.md from the code:  python -m tests.reference"""

import inspect
import os
import re
from unittest.mock import patch

import dpdip
from dpdip._cli.arguments import parser
from tests.ranks import ROOT

PATH = ROOT / "docs" / "reference.md"
_HEAD = """# Reference

Every flag and public name, as `--help` and `help()` have them. `python -m tests.reference` makes this page.
A flag such as `--max-iter` is the keyword `max_iter` in Python, apart from those for output files.
"""


def flags():
    command = parser()
    with patch.dict(os.environ, COLUMNS="120"):
        for group in command._action_groups:
            if group._group_actions:
                yield f"### {group.title[0].upper()}{group.title[1:]}\n\n| | |\n|---|---|"
            for action in group._group_actions:
                value = action.metavar or "|".join(action.choices or ())
                typed = f"{', '.join(action.option_strings)} {value}".strip()
                meaning = command._get_formatter()._expand_help(action)
                yield "| `{}` | {} |".format(*(each.replace("|", "\\|") for each in (typed, meaning)))
            yield ""


def call(name, function):
    """Its parameters without their types, and with those that are flags as one."""
    known = {action.dest for action in parser()._actions}
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    own = [each for each in given if each.kind is not each.KEYWORD_ONLY or each.name not in known]
    words = [str(each.replace(annotation=each.empty)) for each in own] + ["..."] * (len(own) < len(given))
    return f"{name}({', '.join(words)})"


def names():
    for name in dpdip.__all__:
        if name == "__version__":
            continue
        thing = getattr(dpdip, name)
        is_class = inspect.isclass(thing)
        text, _, attributes = inspect.getdoc(thing).partition("\n\nArgs:")[0].partition("\n\nAttributes:\n")
        yield f"### {name}\n\n" + ("" if is_class else f"`{call(name, thing)}`\n\n") + text + "\n"
        members = [
            (each, " ".join(about.split())) for each, about in re.findall(r"    (\w+): (.*(?:\n {8}.*)*)", attributes)
        ]
        for each, member in vars(thing).items() if is_class else ():
            if not each.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
                about = " ".join((inspect.getdoc(member) or "").split())
                members += [(each if isinstance(member, property) else call(each, member), about)] * bool(about)
        if fields := [each for each in getattr(thing, "__dataclass_fields__", ()) if not each.startswith("_")]:
            yield f"Fields: {', '.join(f'`{each}`' for each in fields)}.\n"
        if members:
            yield "| | |\n|---|---|\n" + "".join(f"| `{each}` | {about} |\n" for each, about in members)


def page():
    return re.sub(r"\n{3,}", "\n\n", "\n".join([_HEAD, "## Flags\n", *flags(), "## Names\n", *names()]))


if __name__ == "__main__":
    PATH.write_text(page(), encoding="utf-8")
