"""Each security's shares, holders and float on any date. Nothing else reads the events behind them.

`steps` puts a security's events in order, `state` says what each does, `fold` runs them, and
`floats` has a rulebook judge the result.
"""
