"""The catalogue, the estimators and the samplers. Arrays in, arrays out."""
