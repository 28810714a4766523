"""Turn operational logs into staffing plans that hold."""
