"""How requests are served: one process talks to all clients, and workers run the views."""
