from enum import IntEnum

from dpdip._arrays import Bytes, Floats, Indices, Integers, Mask

class Mark(IntEnum):
    HAS_DIGIT = 1
    HAS_OPERATOR = 2
    ENDS_WITH_COLON = 4
    BEGINS_AS_NUMBER = 8
    BEGINS_WITH_DOLLAR = 16

def split(
    text: bytes, remark: int, is_remark_anywhere: bool
) -> tuple[Indices, Integers, Mask, list[str], Floats, Bytes]: ...
