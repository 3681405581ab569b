"""The options that give the sizes of errors, as the library takes them."""

import argparse

from simvalid.validation import SIZED_KINDS, StatedSize


def stated_sizes(options: argparse.Namespace) -> list[StatedSize]:
    sizes = [
        StatedSize(kind, None if (kind, text) == ("noise", "unknown") else text)
        for kind in SIZED_KINDS
        for text in getattr(options, kind.replace(" ", "_")) or []
    ]
    if options.coverage is not None and all(size.text is None for size in sizes):
        raise ValueError("--coverage needs a size: --noise, --systematic or --error-bars")
    return sizes
