//! What only the grid and the octree do. The other modules run their tests on both too.

mod cells;
mod chains;
mod details;
mod maps;
