//! Tests of what only vertex clustering does, on a uniform grid or in an octree. The tests that
//! apply to every method are in the other modules, and run on both too.

mod cells;
mod chains;
mod maps;
mod thin_features;
