"""Flow lines, flow length and flow accumulation."""
