"""XML, read element by element. No entity is expanded, and no other file or address is opened."""

import re
from collections.abc import Collection, Iterator
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from ..errors import InputError
from .archives import File

Element = ElementTree.Element
_PROLOG = re.compile(r"(?s)<!--.*?-->|<\?.*?\?>|<![^>]*>")


def xml_root(file: File) -> str | None:
    """Return the name of the outermost element, if the file is XML."""
    if not file.head.lstrip().startswith("<"):
        return None
    found = re.match(r"[\s\]>]*<(?:[\w.-]+:)?([\w.-]+)[\s/>]", _PROLOG.sub("", file.head))
    return found[1] if found else None


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _refuse_entities(stream: IO[bytes], name: str) -> None:
    """Parse up to the first element, after which nothing can be declared."""

    def refuse(entity: str, *_: object) -> None:
        raise InputError(
            f"{name} declares the XML entity {entity!r}, and entities are not read. "
            "Write out its text where it is used, and remove the declaration."
        )

    started = []
    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda tag, _: started.append(tag)
    while not started and (chunk := stream.read(2**12)):
        parser.Parse(chunk)
    stream.seek(0)


def stream_elements(stream: IO[bytes], name: str, tags: Collection[str]) -> Iterator[Element]:
    """Yield each element of these names once it is whole, and then free it."""
    _refuse_entities(stream, name)
    for _, element in ElementTree.iterparse(stream):
        if local_name(element) in tags:
            yield element
            element.clear()


def read_elements(file: File, tags: Collection[str]) -> Iterator[Element]:
    with file.reading(), file.path.open("rb") as stream:
        yield from stream_elements(stream, file.name, tags)
