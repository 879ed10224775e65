"""The pieces decoded last, so that consecutive windows of one piece decode it once."""

import threading
from collections.abc import Callable, Hashable

import numpy as np

_BYTES = 1 << 25

_lock = threading.Lock()
_pieces: dict[Hashable, np.ndarray] = {}


def recall(key: Hashable, decode: Callable[[], np.ndarray], *, keep: bool) -> np.ndarray:
    """The piece under `key`. Pass `keep` if a later window will want the rest of it."""
    with _lock:
        piece = _pieces.pop(key, None)
    if piece is None:
        piece = decode()
    if keep:
        with _lock:
            held = piece.nbytes + sum(other.nbytes for other in _pieces.values())
            while _pieces and (held > _BYTES or len(_pieces) > 1024):
                held -= _pieces.pop(next(iter(_pieces))).nbytes
            _pieces[key] = piece
    return piece
