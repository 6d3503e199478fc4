// Counts the triangles that a planned collapse removes. The link condition checks that count for
// each tree (a set of points that collapses to one), and trim.wgsl sums it to keep a pass within
// its quota.
//
// Its CPU twin is `src/collapse/cpu/planned.rs`.

// Two triangles for each interior edge, one for each border edge, and all those on a non-manifold
// edge. The tree has `size` members, of which `on_border` lie on a border and `last` is the last.
fn removed_by(root: u32, last: u32, size: u32, on_border: u32) -> u32 {
    if has_flag(root, NON_MANIFOLD) {
        return edge_triangle_count(root, last);
    }
    return 2u * (size - 1u) - (max(on_border, 1u) - 1u);
}

fn removed_by_pair(root: u32, other: u32) -> u32 {
    return removed_by(root, other, 2u, u32(has_flag(root, BORDER)) + u32(has_flag(other, BORDER)));
}
