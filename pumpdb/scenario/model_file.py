"""Getting a model's text: from an .inp file, from WNTR's library, or from a WaterNetworkModel."""

import codecs
import re
import tempfile
import unicodedata
from copy import deepcopy
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.optional import require_wntr
from pumpdb.scenario.model import ModelFile
from pumpdb.scenario.text import MEGABYTE, NotTextError, UnsureEncodingError, decode, read_bytes

MAX_MODEL_BYTES = 50 * MEGABYTE
LIBRARY_PREFIX = "wntr:"

_EXPORT = "In EPANET, choose File > Export > Network to write an .inp file, and use that."
_PROSE = re.compile(r";.*|^[ \t]*\[(?:TITLE|LABELS|TAGS|BACKDROP)\].*(?:\n(?![ \t]*\[).*)*", re.I | re.M)


def read_model(path: Path, encoding: str | None = None) -> ModelFile:
    """Read an .inp file in whatever encoding it was saved."""
    data = read_bytes(path, MAX_MODEL_BYTES)
    if b"<EPANET2>" in data[:32]:
        raise InputError(f"{path} is EPANET's binary project file. {_EXPORT}")
    try:
        text = decode(data, str(path), encoding=encoding, meaningful=_without_prose)
    except NotTextError as error:
        raise InputError(f"{error} {_EXPORT}") from None
    except UnsureEncodingError as error:
        raise InputError(
            f'{error} Or name the code page: encoding = "gbk" (or "cp1252", "cp1251"...) in the scenario, '
            "--encoding for init."
        ) from None
    if not re.search(r"^[ \t]*\[(JUNCTIONS|PIPES|PUMPS)", text, re.I | re.M):
        raise InputError(f"{path} is not an EPANET model: it has no [JUNCTIONS] section. {_EXPORT}")
    return _model_file(path.name, text)


def library_path(reference: str) -> Path:
    """Where WNTR keeps the network that "wntr:Net3" names, found without the seconds that importing WNTR takes."""
    require_wntr(f'"{reference}"')
    spec = find_spec("wntr")
    assert spec is not None and spec.origin is not None
    library = sorted((Path(spec.origin).parent / "library" / "networks").glob("*.inp"))
    known = {LIBRARY_PREFIX + path.stem: path for path in library}
    for name, path in known.items():
        if reference.lower().removesuffix(".inp") == name.lower():
            return path
    raise InputError(
        f'WNTR\'s library has no "{reference}". It has {", ".join(known)}.{did_you_mean(reference, known)}'
    )


def is_wntr_model(value: object) -> bool:
    return any(kind.__name__ == "WaterNetworkModel" for kind in type(value).__mro__)


def from_wntr(model: Any) -> ModelFile:
    """A WaterNetworkModel as WNTR writes it, in the flow units of its own options."""
    import wntr

    leaking = [name for name, node in model.nodes() if getattr(node, "_leak", False)]
    if leaking:
        raise InputError(
            f'The WaterNetworkModel has a leak at "{leaking[0]}", which only WNTR\'s own simulator runs. '
            "Remove it, or model it as an emitter."
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.inp")
        try:
            # Writing changes a model's options and cached state, and this one is the caller's.
            wntr.network.write_inpfile(deepcopy(model), str(path))
        except Exception as error:
            raise InputError(f"WNTR cannot write this WaterNetworkModel as an EPANET model: {error}") from error
        text = read_model(path).text
    # WNTR heads the file with the time of writing, which would make every build look new.
    text = re.sub(r"\A(;.*\n)+", "", text)
    return _model_file(f"{Path(str(model.name or 'network')).stem}.inp", text)


def check_encoding(encoding: str) -> str:
    """The name, if Python knows it as a text encoding."""
    try:
        "".encode(codecs.lookup(encoding).name)
    except (LookupError, ValueError):
        raise InputError(f'"{encoding}" is not a known encoding. Write one such as "cp1252" or "gbk".') from None
    return encoding


def _model_file(name: str, text: str) -> ModelFile:
    # An accent may be part of its letter or follow it. The scenario's ids are composed likewise, so they match.
    return ModelFile(name, unicodedata.normalize("NFC", text))


def _without_prose(text: str) -> str:
    return _PROSE.sub(lambda match: "\n" * match[0].count("\n"), text)
