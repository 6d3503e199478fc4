// What the methods share in writing down a tree.

// The triangles that go with a tree: two for an inner edge, and one for a border edge.
fn removed_by(root: u32, last: u32, size: u32, on_border: u32) -> u32 {
    if has_flag(root, NON_MANIFOLD) {
        return triangles_on(root, last);
    }
    return 2u * (size - 1u) - (max(on_border, 1u) - 1u);
}

fn removed_by_pair(root: u32, other: u32) -> u32 {
    return removed_by(root, other, 2u, u32(has_flag(root, BORDER)) + u32(has_flag(other, BORDER)));
}
