"""Make `help` on a public call stand alone, and keep its signature short.

In the source, shared arguments are documented once, and other calls list them with "As for
`total`." Here those entries are written out.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any, get_args

_AS_FOR = re.compile(r"^([\w*, ]+)\n    As for `(\w+)`\.\n", re.MULTILINE)


def complete_help(owner: type, *others: type) -> None:
    """Write out the "As for" entries in the docstrings of a class's public methods.

    The calls that they refer to are looked up in `others` first, and then in `owner`.
    """

    def source(name: str) -> Callable[..., Any]:
        return next(getattr(cls, name) for cls in (*others, owner) if hasattr(cls, name))

    def written_out(match: re.Match[str]) -> str:
        return "".join(_entry(source(match[2]), name) for name in match[1].split(", "))

    for name, call in inspect.getmembers(owner, inspect.isfunction):
        if not name.startswith("_"):
            text = inspect.cleandoc(call.__doc__ or "")
            if found := re.search(r"\*\*options\n    As for `(\w+)`", text):
                text = text.replace("**options", _spell_out(call, source(found[1])))
            call.__doc__ = _AS_FOR.sub(written_out, text)
            hide_annotations(call)


def _spell_out(call: Any, source: Any) -> str:
    """Put the arguments behind **options into a call's signature, and return their names."""
    names = get_args(call.__annotations__["options"])[0].__optional_keys__
    of_source = inspect.signature(source).parameters.values()
    shared = [p for p in of_source if p.name in names or p.kind is p.VAR_KEYWORD]
    *named, _ = inspect.signature(call).parameters.values()
    call.__signature__ = inspect.Signature([*named, *shared])
    return ", ".join("**options" if p.kind is p.VAR_KEYWORD else p.name for p in shared)


def _entry(source: Callable[..., Any], name: str) -> str:
    """Return the lines of a call's docstring that describe one of its parameters."""
    pattern = rf"^{re.escape(name)}( : .*)?\n(    .*\n)+"
    entry = re.search(pattern, inspect.cleandoc(source.__doc__ or ""), re.MULTILINE)
    if entry is None:
        raise LookupError(f"{source.__name__} does not document {name}.")
    return entry[0]


def hide_annotations(call: Any) -> None:
    """Take the annotations out of the signature that `help` shows.

    Type checkers read the source, and the docstring gives the types in words.
    """
    signature = inspect.signature(call)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    call.__signature__ = signature.replace(parameters=plain, return_annotation=signature.empty)
