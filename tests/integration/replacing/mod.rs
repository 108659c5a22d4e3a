//! Replacing a unit, and telling why one is silent.
