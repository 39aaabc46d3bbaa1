"""Between the data's units and a model's: square roots, scaling, profiles, trends and directions.

Each is a `base.Transform`, with `fit`, `forward` and `inverse`. A `Chain` joins several, and
`bench.methods.transformed.Transformed` puts one around any method.
"""
