//! Seeded programs whose names compete, asked of debuggers before and after folding.
