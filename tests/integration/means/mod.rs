//! Means, staff readings and the marks that they carry.
