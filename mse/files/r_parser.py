"""The parser of `rdata`, kept from allocating whatever a damaged file asks for."""

import functools
import re
from collections.abc import Callable
from typing import Any

import rdata
from rdata.parser._xdr import ParserXDR

from operating_models.inputs.limits import Limits

_COUNT = Limits(0, 10_000_000)


def parsed_stream(content: bytes) -> Any:
    """The root node of an uncompressed stream."""
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for name in (b"compact_intseq", b"compact_realseq"):
        expanders[name] = functools.partial(_sequence, expanders[name])
    if header := re.match(rb"(RDX[23]\n)?X\n", content):
        body = memoryview(content)[header.end() :]
        parser = _Parser(body, expand_altrep=True, altrep_constructor_dict=expanders)
        return parser.parse_all().object
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    stream = rdata.parser.parse_data(
        content, altrep_constructor_dict=expanders, extension=extension
    )
    return stream.object


def _sequence(expand: Callable[[Any], Any], state: Any) -> Any:
    """R stores 1:n as three numbers, whatever n is."""
    _COUNT.check("The length of a sequence", state.value[0])
    return expand(state)


class _Parser(ParserXDR):
    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        if bytecode_rep_list is None:
            if (count := self.parse_int()) > _COUNT.high:
                raise ValueError("a function of impossible size")
            bytecode_rep_list = [None] * count
        return super()._parse_bytecode(reference_list, bytecode_rep_list)
