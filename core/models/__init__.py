"""The catalogue of models, the estimators and the samplers. They take and return arrays."""
