"""ArcGIS's spatial weights matrix: a line of text, then little-endian records, one for each feature."""

from __future__ import annotations

import struct
from dataclasses import replace

import numpy as np

from .listed import Listed

_PAIR = struct.Struct("<2i")


def parse(content: bytes) -> Listed:
    """A ValueError says what is wrong."""
    header = content[: content.index(b"\n")] if b"\n" in content[:100_000] else b""
    if b";" not in header:
        raise ValueError("it lacks the header of a spatial weights matrix")
    items = header.decode(errors="replace").strip().split(";")
    settings = {key: value for key, _, value in (item.partition("@") for item in items)}
    one_weight = settings.get("FIXEDWEIGHTS", "").casefold() == "true"
    ids, sizes, neighbours, weights = [], [], [np.empty(0, int)], [np.empty(0)]
    try:
        n, at = _PAIR.unpack_from(content, len(header) + 1)[0], len(header) + 1 + _PAIR.size
        for _ in range(n):
            label, size = _PAIR.unpack_from(content, at)
            if size < 0:
                raise ValueError
            ids.append(label)
            sizes.append(size)
            at += _PAIR.size
            if size:
                stored = 1 if one_weight else size
                neighbours.append(np.frombuffer(content, "<i4", size, at))
                weights.append(np.resize(np.frombuffer(content, "<f8", stored, at + 4 * size), size))
                at += 4 * size + 8 * stored + 8  # the row ends with its sum
    except (struct.error, ValueError):
        raise ValueError(f"it is cut off or damaged after {len(ids):,} features") from None
    focal, neighbor = np.repeat(np.array(ids, dtype=int), sizes), np.concatenate(neighbours)
    listed = Listed.of_pairs(focal, neighbor, np.concatenate(weights), ids)
    if len(listed.ids) != n or len(set(ids)) != n or at != len(content):
        raise ValueError(f"its records do not match the {n:,} features of its header")
    return replace(listed, n=n, id_name=settings.get("UNIQUEID", items[0]))
