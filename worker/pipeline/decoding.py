"""Unwraps a telegram from its WebSocket frame, encoding and compression, within the limits."""

import binascii
import gzip
import io
import zipfile
import zlib
from typing import IO

from handlers import Unhandled, Unreadable
from handlers import fields as f
from handlers.faults import Fault
from handlers.fields import Node
from handlers.reader import Telegram, parse
from worker.plumbing.limits import MAX_UNPACKED_BYTES, MIB

GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_FRAME_TYPES = ("start", "ping", "pong", "error")


def decode(raw: bytes, type_hint: str | None = None, *, test: bool = False) -> Telegram:
    """Parse a bare telegram, or the one inside a `data` frame."""
    document = parse(raw)
    if isinstance(document, dict) and "_schema" not in document:
        if document.get("type") == "data":
            return _open_frame(document)
        if document.get("type") in _FRAME_TYPES:
            raise Unhandled(f"{document['type']} frame")
    return Telegram(document, type_hint, test)


def _open_frame(frame: Node) -> Telegram:
    if (form := frame.get("format")) in ("a/n", "binary"):
        raise Unhandled(f"{form} telegram")
    # The telegram has a head of its own, so the frame's may be absent.
    head = frame["head"] if isinstance(frame.get("head"), dict) else {}
    claimed_type = head["type"] if isinstance(head.get("type"), str) else None
    try:
        test = _choice(head, "test", (True, False))
        encoding = _choice(frame, "encoding", ("base64", "utf-8"))
        compression = _choice(frame, "compression", ("gzip", "zip"))
        text = f.text(frame, "body")
        body = _from_base64(text) if encoding == "base64" else text.encode()
        if compression:
            body = gunzip(body) if compression == "gzip" else _unzip(body)
        return Telegram(parse(body), claimed_type, bool(test))
    except Fault as fault:
        raise Unreadable(f"frame: {fault.describe(frame)}") from None
    except Unreadable as error:
        raise Unreadable(f"frame: body: {error}") from None


def _choice(node: Node, key: str, choices: tuple[object, ...]) -> object:
    if (value := node.get(key)) is None or value in choices:
        return value
    raise Fault(node, key, f"{', '.join(map(str, choices)).lower()} or null")


def _from_base64(text: str) -> bytes:
    try:
        return binascii.a2b_base64(text.replace("\n", "").replace("\r", ""), strict_mode=True)
    except ValueError as error:
        raise Unreadable(f"not base64: {error}") from None


def gunzip(packed: bytes) -> bytes:
    try:
        # Most frames are one small member, for which GzipFile is thrice as slow.
        inflater = zlib.decompressobj(_GZIP_WINDOW)
        data = inflater.decompress(packed, MIB)
        if inflater.eof and not inflater.unused_data:
            return data
        return _read_capped(gzip.GzipFile(fileobj=io.BytesIO(packed)))
    except (OSError, EOFError, zlib.error) as error:
        raise Unreadable(f"the gzip data is damaged or cut short: {error}") from None


def _unzip(packed: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            member = next(one for one in archive.infolist() if not one.is_dir())
            # zipfile unpacks the other methods without a bound.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise NotImplementedError("only deflate is read")
            with archive.open(member) as stream:
                return _read_capped(stream)
    except Unreadable:
        raise
    except Exception as error:  # zipfile raises a dozen types on damaged input.
        raise Unreadable(f"the zip data is damaged, cut short or empty: {error}") from None


def _read_capped(stream: gzip.GzipFile | IO[bytes]) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(256 * 1024):
        size += len(chunk)
        if size > MAX_UNPACKED_BYTES:
            raise Unreadable(f"unpacked, it is past the limit of {MAX_UNPACKED_BYTES // MIB} MiB")
        chunks.append(chunk)
    return b"".join(chunks)
