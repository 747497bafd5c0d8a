"""Tells a file of packets from the tables that may be given with it."""

import re
from contextlib import closing
from pathlib import Path

from incipient.errors import InputError, import_extra
from incipient.io.options import option
from incipient.io.tables.base import NoRowsError, Table
from incipient.io.text.streams import Source, marked_encoding

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def require_library() -> None:
    import_extra("space_packet_parser", "packets", "reading packets")


def holds_packets(file: Source) -> bool:
    """Whether a file that is no other binary format is to be read by `xtce`: text is not."""
    if file.options.xtce is None:
        return False
    if Path(file.options.xtce).resolve() == file.path.resolve():
        raise NoRowsError(f"{file.path} is the definition of the packets")
    with closing(file.pieces(4096)) as pieces:
        head = next(pieces, b"")[:4096]
    marked = marked_encoding(head) and len(_CONTROL.findall(head.replace(b"\0", b""))) < 8
    return not marked and bool(_CONTROL.search(head))


class PacketTable(Table):
    """It has no cells: its layout decodes the file."""

    line_word = "byte"

    def __init__(self, file: Source) -> None:
        super().__init__(str(file.path), file.options)
        require_library()
        self.file = file
        packing = f" ({file.packing})" if file.packing else ""
        self.findings.facts["format"] = f"CCSDS packets{packing}"
        if file.options.transpose:
            raise InputError(f"{file.path} holds packets, which {option('transpose')} cannot turn")
