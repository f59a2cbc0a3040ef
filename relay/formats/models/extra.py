"""The libraries of the `import` extra, which a board does without."""

import importlib
from pathlib import Path
from typing import Any

from relay.model.errors import InputError


def library(name: str, model: Path) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        mend = (
            'Install faultrelay again with its import extra, as `pip install ".[import]"` does in its folder; '
            "or import on another computer and copy the files."
        )
        raise InputError(str(model), f"reading this model needs {name}, which is not installed", mend) from None
