"""BAM content for tests, written from section 4.2 of the SAM specification."""

import struct


def bam_record(name, text, scores="", flag=4, tags=b""):
    codes = ["=ACMGRSVTWYHKDBN".index(base) for base in text] + [0]
    cigar = b"" if flag & 4 else struct.pack("<I", len(text) << 4)
    body = struct.pack(
        "<iiBBHHHiiii", -1, -1, len(name) + 1, 0, 4680, len(cigar) // 4, flag, len(text), -1, -1, 0
    )
    body += (
        name.encode() + b"\0" + cigar + bytes(codes[i] << 4 | codes[i + 1] for i in range(0, len(text), 2))
    )
    body += bytes(ord(score) - 33 for score in scores) if scores else b"\xff" * len(text)
    return struct.pack("<i", len(body + tags)) + body + tags


def bam_content(records, header=b"@HD\tVN:1.6\n"):
    return b"BAM\1" + struct.pack("<i", len(header)) + header + struct.pack("<i", 0) + b"".join(records)
