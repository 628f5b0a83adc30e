"""The versions of the journal's format and of the arithmetic. Neither falls along a journal."""

# Raised for a new kind of event, or anything else that an earlier release must not read.
FORMAT = 2
# Raised whenever a release changes any figure that the same facts give.
CALCULATION = 2
# The last release with each earlier calculation, which alone can check what it made.
RELEASE_OF_CALCULATION = {1: "1.0.0"}
