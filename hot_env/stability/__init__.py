"""The paper's theory, worked out for any driver model under constant demand."""

from hot_env.stability.equilibrium import Equilibrium
from hot_env.stability.loop import ClosedLoop
from hot_env.stability.welfare import social_cost

__all__ = ["ClosedLoop", "Equilibrium", "social_cost"]
