"""One role on one radio: flowgraph, control plane and stored state."""
