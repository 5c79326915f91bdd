"""The allocation calendar, its obligations and their matching. The pipeline calls these."""
