//! Files of samples as people have them.
