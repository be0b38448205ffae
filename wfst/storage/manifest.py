"""The manifest: everything that a decoder needs to know about a pool."""

import dataclasses
import hashlib
import json
import re
import typing
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name, read_json
from wfst.reads.primers import Primers

FORMAT = "wfst-manifest"
VERSION = 1
LARGEST_FILE = 1 << 30

Settings = TypeVar("Settings")


@dataclass(frozen=True)
class Manifest:
    """`scheme` is a SPEC; `settings` are that scheme's own, with every choice made.

    `sha256` is None only for a pool that was recognised by its header and holds its own checksum.
    """

    scheme: str
    size: int
    sha256: str | None
    primers: Primers | None
    settings: Mapping[str, Any]
    name: str = field(default="the manifest", compare=False)

    def settings_as(self, kind: type[Settings]) -> Settings:
        """The settings as a dataclass whose fields are int, bool, str, a tuple of one of these, or dict."""
        types = typing.get_type_hints(kind)
        if unknown := [key for key in self.settings if key not in types]:
            raise InputError(
                f"{self.name}: unknown setting {unknown[0]!r}; it may be from a newer version of wfst"
            )
        values = {key: _field(self.settings, key, wanted, self.name) for key, wanted in types.items()}
        try:
            return kind(**values)
        except InputError as error:
            raise type(error)(f"{self.name}: {error}") from None

    def to_json(self) -> str:
        primers = None if self.primers is None else dataclasses.asdict(self.primers)
        document = {"format": FORMAT, "version": VERSION, "scheme": self.scheme, "size": self.size}
        document |= {"sha256": self.sha256, "primers": primers, "settings": dict(self.settings)}
        return json.dumps({**document, "check": _check(document)}, indent=2) + "\n"

    @staticmethod
    def load(path: PathLike) -> "Manifest":
        name, document = display_name(path), read_json(path)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f'{name}: not a manifest, which has "format": "{FORMAT}"')
        if (version := _field(document, "version", int, name)) != VERSION:
            raise InputError(
                f"{name}: format version {version} needs a newer wfst; this one reads version {VERSION}"
            )
        if document.pop("check", None) != _check(document):
            raise InputError(f"{name}: damaged or edited; its content does not match its check field")
        size, sha256 = _field(document, "size", int, name), _field(document, "sha256", str, name)
        if not 0 <= size <= LARGEST_FILE or not re.fullmatch("[0-9a-f]{64}", sha256):
            raise InputError(f"{name}: the size or the SHA-256 is not valid")
        primers = None
        if document.get("primers") is not None:
            pair = _field(document, "primers", dict, name)
            primers = Primers(_field(pair, "forward", str, name), _field(pair, "reverse", str, name))
        return Manifest(
            _field(document, "scheme", str, name),
            size,
            sha256,
            primers,
            _field(document, "settings", dict, name),
            name,
        )


def same_pool(manifest: Manifest, header: Manifest) -> bool:
    """Whether a pool's header says what the manifest does. A header has no SPEC and no SHA-256."""
    described = dataclasses.replace(header, scheme=manifest.scheme, sha256=manifest.sha256)
    return bool(json.loads(manifest.to_json()) == json.loads(described.to_json()))


def _check(document: Mapping[str, Any]) -> str:
    canonical = json.dumps(document, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()[:8]


def _field(document: Mapping[str, Any], key: str, kind: Any, name: str) -> Any:
    value = document.get(key)
    if typing.get_origin(kind) is tuple:
        if isinstance(value, list | tuple) and all(type(item) is typing.get_args(kind)[0] for item in value):
            return tuple(value)
    elif type(value) is (typing.get_origin(kind) or kind):
        return value
    raise InputError(f"{name}: {key!r} is missing or has the wrong type")
