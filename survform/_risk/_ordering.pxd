"""The bits of a code: three for the caller's tag, two set by the sort, and then the position."""

cdef enum:
    TAG_BITS = 3
    NEW_TIME = 8
    NEW_STRATUM = 16
    POSITION = 5
