"""The plant: the compiled physics behind every env. Not part of the public interface."""

from hot_env.plant.corridors import Corridors

__all__ = ["Corridors"]
