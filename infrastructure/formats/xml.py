"""XML within bounds, with no DTD or entity. Tags lose their namespace and their case."""

import io
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from domain.errors import Refusal
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile


def read_xml(file: InputFile) -> Element:
    text = file.text(limits.DOCUMENT_BYTES).lstrip()
    if max(text.count("<") // 2, text.count("=")) > limits.DOCUMENT_ITEMS:
        raise Refusal(f"it is over the limit of {limits.DOCUMENT_ITEMS:,} elements or attributes")
    depth = 0
    tags: dict[str, str] = {}
    try:
        for event, element in ElementTree.iterparse(
            io.StringIO(text), ("start", "end"), forbid_dtd=True
        ):
            depth += 1 if event == "start" else -1
            if depth > limits.NESTING or len(element.tag) > 1000:
                raise Refusal(
                    f"it is over the limit of {limits.NESTING} levels, or 1,000 characters a tag"
                )
            if event == "end":
                element.tag = tags.setdefault(element.tag, element.tag.rpartition("}")[2].lower())
    except DefusedXmlException:
        raise Refusal(
            "it declares a DTD or entities, which are never expanded; use the issuer's own file"
        ) from None
    except (ParseError, ValueError) as error:
        raise Refusal(
            f"it is not well-formed XML ({error}); download it again, or if the original is so, "
            "enter its figures in a table"
        ) from None
    root: Element = element
    return root
