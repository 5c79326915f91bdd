"""The allocation calendar, its obligations, and the monitor that watches them."""
