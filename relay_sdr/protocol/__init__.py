"""Messages and state machines: events in, actions out, with no sockets and no clocks."""
