"""Decision trees: growing them, their flat arrays, and sending rows down them."""
