"""The command line: parse, call one use case, print. Only this knows click and rich."""
