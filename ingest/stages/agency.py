"""Uploads that one provider sends as another's agent.

Say a grid operator is the agent of a plant's owner. Its upload names the owner as sender, and is
then the owner's document, checked with the owner's rights. The grid operator gets the
acknowledgement. An agent's own agents gain nothing by this.
"""

from collections.abc import Iterable

from documents.models import Party


def owners_by_agent(pairs: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Party]:
    """Return the owner for each pair of an agent's and an owner's code that the operator allows."""
    owners = {}
    for agent_code, owner_code in set(pairs):
        allowed = Party.objects.filter(code=owner_code, is_provider=True, agents=agent_code)
        owner = allowed.first()
        if owner:
            owners[agent_code, owner_code] = owner
    return owners


def agent_fault(owner_code: str, agent: Party) -> str | None:
    """Return why a party cannot be made an owner's agent, or None if it can."""
    if agent.code == owner_code:
        return "A provider cannot be its own agent."
    if not agent.is_provider:
        return f"{agent.code} is no provider. Register it first."
    return None


def actor_of_agent(actor: str, agent: Party) -> str:
    """Return the sender as the logs name it, like `folder of agent Example Grid (99X…)`."""
    named = f"agent {agent} ({agent.code})"
    return f"{actor} of {named}" if actor else named
