"""A model named on the command line: one of the zoo, or a user's own."""

import importlib
import os
import sys
from typing import Any

from bl_pymc.errors import InputError, suggest


def named_model(text: str | None) -> Any:
    """`package.module:name` as the `Model` that it stands for. Any other text is left as it is."""
    if text is None or ":" not in text:
        return text
    from bl_pymc.zoo import Model

    path, _, name = text.rpartition(":")
    path = path.removesuffix(".py").replace("/", ".")
    if not all(part.isidentifier() for part in [*path.split("."), name]):
        raise InputError(f"Name a model of your own as package.module:name, not {text!r}.")
    if os.getcwd() not in sys.path:  # as under `python -m`, though never before what is installed
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(path)
    except ModuleNotFoundError as error:
        if not f"{path}.".startswith(f"{error.name}."):
            raise  # it is the user's module that lacks something, and the traceback says where
        raise InputError(f"{text}: there is no module {path}, here or installed.") from None
    if not isinstance(model := getattr(module, name, None), Model):
        models = [key for key, value in vars(module).items() if isinstance(value, Model)]
        hint = suggest(name, models) or f' Define it as {name} = bl.Model("{name}", build).'
        raise InputError(f"{text}: {path} has no bl.Model called {name!r}.{hint}")
    return model
