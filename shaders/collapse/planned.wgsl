// Counts the triangles that a planned collapse removes. The link condition checks that count for
// each tree (a set of points that collapses to one), and trim.wgsl sums it to keep a pass within
// its quota.
//
// Its CPU twin is `src/collapse/cpu/planned.rs`.

// The count if the tree's triangles form a disc: two for each interior edge, and one for each
// border edge. The tree has `size` members, of which `on_border` lie on a border.
fn removed_by_disc(size: u32, on_border: u32) -> u32 {
    return 2u * (size - 1u) - (max(on_border, 1u) - 1u);
}

fn removed_by_pair(root: u32, other: u32) -> u32 {
    return removed_by_disc(2u, u32(has_flag(root, BORDER)) + u32(has_flag(other, BORDER)));
}
