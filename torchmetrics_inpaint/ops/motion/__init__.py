"""Block motion, dense flow, and what is measured along them."""
