"""From any result to its page on disk."""

import os
from typing import Any

from bl_pymc.errors import InputError
from bl_pymc.inference.posterior import Posterior
from bl_pymc.io.output import atomic_path
from bl_pymc.report.posterior_page import posterior_page


def write_report(result: Posterior, path: str | os.PathLike[str], **weight_settings: Any) -> None:
    """Write one self-contained HTML page. Other arguments are those of `Posterior.weights`."""
    with atomic_path(path) as draft:
        if not isinstance(result, Posterior):
            raise InputError(f"Expected a Posterior, not a {type(result).__name__}.")
        draft.write_bytes(posterior_page(result, weight_settings).html().encode())
