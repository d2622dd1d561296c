"""Attacks that leave no trace, and the fewest channels that one needs."""

from .attack import Attack, AttackResponse
from .index import security_index
from .result import SecurityIndex

__all__ = ["Attack", "AttackResponse", "SecurityIndex", "security_index"]
