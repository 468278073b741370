"""A simulated statistical office, generated and fitted by the product itself."""

from core.demo.office import build_demo

__all__ = ["build_demo"]
