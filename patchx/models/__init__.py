"""The models, found by name. A model with options is written `name(option=value, ...)`."""

import ast
import importlib
import pkgutil
import re
from dataclasses import fields
from functools import cache

from patchx.models.base import Model

DEFAULT = "calibrated"


@cache
def registry() -> dict[str, type[Model]]:
    """Every model in this package, by name."""
    modules = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    return {module.MODEL.name: module.MODEL for module in modules if hasattr(module, "MODEL")}


def model(name: str = DEFAULT, **options: object) -> str:
    """Name a model with options, for the `model=` argument of any function.

    >>> model("transmission-line", mutual=False)
    'transmission-line(mutual=False)'
    """
    chosen = _build(name, options)
    changed = [
        f"{option.name}={getattr(chosen, option.name)!r}"
        for option in fields(chosen)
        if getattr(chosen, option.name) != option.default
    ]
    return f"{chosen.name}({', '.join(changed)})" if changed else chosen.name


@cache
def get(name: str) -> Model:
    """The model that a name stands for."""
    return _build(name, {})


def _build(name: str, options: dict[str, object]) -> Model:
    parts = re.fullmatch(r"\s*([\w -]+?)\s*(\(.*\))?\s*", name) if isinstance(name, str) else None
    kind = registry().get(re.sub("[ _]", "-", parts[1].lower())) if parts else None
    if parts is None or kind is None:
        raise ValueError(f"model={name!r} must be one of {sorted(registry())}")
    try:
        call = ast.parse(f"options{parts[2] or '()'}", mode="eval").body
        if not isinstance(call, ast.Call) or call.args:
            raise ValueError
        options = {str(word.arg): ast.literal_eval(word.value) for word in call.keywords} | options
    except (SyntaxError, ValueError):
        raise ValueError(f"model={name!r} must give its options as (name=value, ...)") from None
    known = [option.name for option in fields(kind)]
    if unknown := sorted(set(options) - set(known)):
        raise ValueError(
            f"the {kind.name} model has no option {unknown[0]!r}; it has {known or 'none'}"
        )
    return kind(**options)
