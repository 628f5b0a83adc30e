"""The market day by day: closes, trading, actions, and the price that they imply."""
