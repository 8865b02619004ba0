"""Turns text in any usual encoding, with any line ends, into UTF-8 blocks of whole lines."""

import codecs
import re
import struct
from collections.abc import Iterable, Iterator
from itertools import chain

from tocsin.schemas.errors import InputError
from tocsin.tables.containers import Location
from tocsin.tables.options import ReadOptions

MAX_LINE_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gbk"]
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_WESTERN_BYTES = "tocsin-western"
_LARGE_BYTES = 2**21
"""A smaller block is decoded in less time than pyarrow takes to import."""


def _read_as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN_BYTES, _read_as_western)


def too_long(location: Location) -> InputError:
    return InputError(
        f"{location}: a row is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB. "
        "Check that the file is a table, and that every quotation mark is closed."
    )


class Decoder:
    def __init__(self, location: Location, options: ReadOptions) -> None:
        self._location = location
        self._options = options
        self.guessed: str | None = None
        """The code page that was assumed, if the file turned out not to be UTF-8."""

    def lines(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Blocks that end in a line feed. Only the last may not, when the file does not."""
        first = next(blocks, b"")
        encoding = _marked_encoding(first) or self._options.encoding
        if first.startswith(codecs.BOM_UTF8):
            first, encoding = first.removeprefix(codecs.BOM_UTF8), None
        if encoding:
            yield from self._whole_lines(self._transcode(chain([first], blocks), encoding))
        else:
            yield from map(self._repair, self._whole_lines(chain([first], blocks)))

    def _transcode(self, blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
        try:
            b"\n".decode(encoding, "ignore")  # Refuses codecs such as "zip" that are not for text.
            for text in codecs.iterdecode(blocks, encoding):
                yield text.encode()
        except (LookupError, UnicodeError):
            advice = self._options.advise("encoding", '"cp1252" or whichever it uses', "Save it as UTF-8.")
            raise InputError(f'{self._location}: the file cannot be read as "{encoding}" text. {advice}') from None

    def _whole_lines(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        rest = b""
        for block in blocks:
            # A carriage return at the very end may be half of a Windows line end.
            cut = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
            if len(rest) + (block.find(b"\n") if cut else len(block)) > MAX_LINE_BYTES:
                raise too_long(self._location)
            if cut == len(block) and not rest:
                yield _with_line_feeds(block)
            elif cut:
                yield _with_line_feeds(b"".join((rest, memoryview(block)[:cut])))
                rest = block[cut:]
            else:
                rest += block
        if rest:
            yield _with_line_feeds(rest)

    def _repair(self, block: bytes) -> bytes:
        if block.isascii() or (len(block) > _LARGE_BYTES and _is_utf8(block)):
            return block
        try:
            block.decode()
        except UnicodeDecodeError as error:
            self.guessed = self.guessed or _guess_code_page(block[max(0, error.start - 2**16) :][: 2**18])
            if self.guessed == "cp1252":
                # What is valid UTF-8 stays so: files that two programs have edited hold both.
                return block.decode("utf-8", _WESTERN_BYTES).encode()
            return block.decode(self.guessed, "replace").encode()
        return block


def _is_utf8(block: bytes) -> bool:
    """Thirty times as quick as decoding, which builds the text."""
    import pyarrow as pa

    ends = pa.py_buffer(struct.pack("=2q", 0, len(block)))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(block)]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _with_line_feeds(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    # Python's csv module writes \r\r\n on Windows when its file is opened carelessly.
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _guess_code_page(sample: bytes) -> str:
    """Western text has an accent here and there; other scripts fill whole words with high bytes."""
    runs = [run for run in _HIGH_RUN.findall(sample) if "\ufffd" in run.decode("utf-8", "replace")]
    if sum(len(run) for run in runs if len(run) > 2) * 2 <= sum(map(len, runs)):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line for line in sample.split(b"\n")[:-1] if not line.isascii()) or sample
    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
