"""A test's evidence, carried from look to look, since a slow channel gives little at a time."""

from dataclasses import dataclass

_MEMORY = 0.7  # per look


@dataclass
class Evidence:
    """All in standard errors."""

    enough: float
    usual: float
    """Honest fading often shows this much, so it does not carry over."""
    surest: float
    """No more than this is carried over, so that a link can recover."""
    lasting: float = 0.0

    def convicts(self, fresh: float) -> bool:
        """Adds one look's evidence."""
        lasting = _MEMORY * self.lasting + fresh - self.usual
        self.lasting = min(max(lasting, 0.0), self.surest)
        return max(fresh, lasting) > self.enough
