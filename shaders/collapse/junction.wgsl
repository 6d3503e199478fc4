// The link condition for a point whose triangles do not form one fan.

fn triangles_among(point: u32, second: u32, third: u32) -> u32 {
    let row = row_of(point);
    var count = 0u;
    for (var slot = row.x; slot < row.y; slot++) {
        let wedge = wedge_at(slot);
        count += u32(touches(wedge, second) && touches(wedge, third));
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
    return tree < root && has_flag(tree, COMPLEX);
}

// The mark that the pair at `root` earns by its topology.
fn junction_mark(root: u32) -> u32 {
    let other = member_after(root);
    var mark = MARK_VALID;
    for (var member = root; member != NONE; member = member_after(member)) {
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            let wedge = wedge_at(slot);
            if member == root {
                let doubles = triangles_among(other, wedge.next, wedge.previous) > 0u;
                if doubles
                    || !joins_safely(root, other, wedge.next)
                    || !joins_safely(root, other, wedge.previous)
                {
                    return MARK_INVALID;
                }
            }
            if outranks(wedge.next, root) || outranks(wedge.previous, root) {
                mark = MARK_SURPLUS;
            }
        }
    }
    return mark;
}
