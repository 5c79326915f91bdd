"""Resource tables, which are loaded into the register."""
