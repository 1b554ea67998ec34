"""The state folder: everything a restart needs, saved together and atomically."""

from stream.state.checkpoint import Checkpoint, Rings
from stream.state.folder import Restored, StateFolder

__all__ = ["Checkpoint", "Restored", "Rings", "StateFolder"]
