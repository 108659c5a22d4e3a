//! Tables of ratings and lists of stations as people have them.
