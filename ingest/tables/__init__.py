"""Resource tables, as people save them."""
