"""The three nodes. A link is named after the end node that it joins to the relay."""

from typing import Literal, TypeAlias

End: TypeAlias = Literal["a", "b"]
Role: TypeAlias = Literal["a", "b", "relay"]

ENDS: tuple[End, End] = ("a", "b")
ROLES: tuple[Role, Role, Role] = ("a", "b", "relay")
NAMES: dict[Role, str] = {"a": "node A", "b": "node B", "relay": "the relay"}


def other_end(end: End) -> End:
    return "b" if end == "a" else "a"


def links_of(role: Role) -> tuple[End, ...]:
    return ENDS if role == "relay" else (role,)
