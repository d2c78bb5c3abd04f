"""The light that the room adds and that an object takes away: one model, whether typical or learned."""
