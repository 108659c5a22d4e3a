//! What a duty officer sees in a browser: old browsers, many tabs, small screens and the wall.
