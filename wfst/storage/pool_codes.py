"""A pool's inner code and its strands' messages, from its manifest."""

import hashlib

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.storage.content import Content
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import Codec


def pool_codec(manifest: Manifest | PathLike, piece: int = 0) -> Codec:
    """The codec of a pool of any scheme, or of one of its pieces. Its `code` is the pool's inner code."""
    return _content(manifest, piece).pieces.codec(piece)


def pool_messages(data: bytes, manifest: Manifest | PathLike, piece: int = 0) -> Sequences:
    """The message of each strand that holds this file, or one piece of it. Header strands have none.

    >>> from wfst.storage import Request, encode
    >>> pool = encode(b"hello", Request(primers=None), scheme="holmes2016")
    >>> messages = pool_messages(b"hello", pool.manifest)
    >>> pool_codec(pool.manifest).code.apply_all(messages).texts() == pool.strands.texts()
    True
    """
    content = _content(manifest, piece)
    known = content.manifest
    if len(data) != known.size or known.sha256 not in (None, hashlib.sha256(data).hexdigest()):
        raise InputError(f"{known.name} is of another file than this one: the size or the SHA-256 differs")
    codec = content.pieces.codec(piece)
    return codec.messages(codec.outer.encode(content.split(data)[piece], codec.layout))


def _content(manifest: Manifest | PathLike, piece: int) -> Content:
    content = Content(manifest if isinstance(manifest, Manifest) else Manifest.load(manifest))
    if not 0 <= piece < content.pieces.count:
        last = content.pieces.count - 1
        raise InputError(f"{content.manifest.name}: the pieces are numbered 0 to {last}, not {piece}")
    return content
