//! Frames, inputs and sockets as real units use them.
