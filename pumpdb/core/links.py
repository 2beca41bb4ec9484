"""The kinds of link that a model may have."""

from enum import IntEnum


class LinkKind(IntEnum):
    """The toolkit's link types."""

    CHECK_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9
