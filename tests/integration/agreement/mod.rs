//! One number is the same on every page and in every file.
