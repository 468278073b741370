"""A simulated statistical office, generated and fitted by the product itself."""

from core.demo.workspace import build_demo

__all__ = ["build_demo"]
