"""What every request passes through: middleware, limits, error pages and health checks."""
