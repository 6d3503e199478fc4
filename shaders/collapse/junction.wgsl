// The link condition for a point whose triangles do not form one fan.

fn triangles_among(point: u32, second: u32, third: u32) -> u32 {
    let row = row_of(point);
    var count = 0u;
    for (var slot = row.x; slot < row.y; slot++) {
        let opposite = wedge_at(slot);
        count += u32(touches(opposite, second) && touches(opposite, third));
    }
    return count;
}

fn joins_safely(root: u32, other: u32, neighbour: u32) -> bool {
    let there = triangles_on(other, neighbour);
    if there == 0u {
        return true;
    }
    let here = triangles_on(root, neighbour);
    let between = triangles_among(root, other, neighbour);
    return between == 1u && (here == 2u || there == 2u);
}

fn outranks(neighbour: u32, root: u32) -> bool {
    let tree = outcome_of(neighbour).tag;
    return tree < root && has_flag(tree, NON_MANIFOLD);
}

// The mark that the pair at `root` earns by its topology.
fn junction_mark(root: u32) -> u32 {
    let other = member_after(root);
    var mark = MARK_VALID;
    for (var member = root; member != NONE; member = member_after(member)) {
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            let opposite = wedge_at(slot);
            if member == root {
                let doubles = triangles_among(other, opposite.next, opposite.previous) > 0u;
                if doubles
                    || !joins_safely(root, other, opposite.next)
                    || !joins_safely(root, other, opposite.previous)
                {
                    return MARK_INVALID;
                }
            }
            if outranks(opposite.next, root) || outranks(opposite.previous, root) {
                mark = MARK_SURPLUS;
            }
        }
    }
    return mark;
}
