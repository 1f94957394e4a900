"""A second, plain calculation of a day, in `Fraction`s, that shares no code with the product."""
