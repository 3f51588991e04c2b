"""Hands an end node's keys to an application, over the REST interface of ETSI GS QKD 014."""
