"""The decoder for pools of indexed strands, under any code machine. `codec` is its front."""
