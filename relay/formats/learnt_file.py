"""The file in which `learn` saves what it has learnt: JSON, with a version and the feeder that it is for."""

from pathlib import Path

import msgspec
import numpy as np

from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MEBIBYTE
from relay.formats.versioned import decode_saved
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.learnt import Learnt, learning_fingerprint

_MOST_BYTES = 16 * MEBIBYTE
_ROUNDING = 1e-4


def learnt_text(learnt: Learnt) -> str:
    return msgspec.json.encode(learnt).decode() + "\n"


def read_learnt(path: Path, feeder: Feeder) -> Learnt:
    """Refuses one that is for another feeder. `feeder` is switched as its settings are."""
    learnt = parse_learnt(decode_text(read_bytes(path, _MOST_BYTES)), str(path))
    if learnt.fingerprint != learning_fingerprint(feeder):
        whose = "with other line data or tolerances" if learnt.feeder == feeder.name else f'on "{learnt.feeder}"'
        cause = f"this is for another feeder: it was learnt {whose}"
        raise InputError(str(path), cause, "Run `faultrelay learn` again with these settings.")
    return learnt


def parse_learnt(text: str, source: str) -> Learnt:
    mend = "Name a file that `faultrelay learn --out` of this version wrote, or learn again."
    learnt = decode_saved(text, Learnt, 1, source, "what was learnt", mend)
    count = len(learnt.doubts)
    if {len(set(learnt.doubts)), len(learnt.mean), len(learnt.covariance), *map(len, learnt.covariance)} != {count}:
        raise InputError(source, "its lists differ in length", mend)
    covariance = learnt.belief().covariance
    if count and (
        np.abs(covariance - covariance.T).max() > _ROUNDING or np.linalg.eigvalsh(covariance)[0] < -_ROUNDING
    ):
        raise InputError(source, "its covariance is not one", mend)
    return learnt
