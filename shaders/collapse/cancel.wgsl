// The rollback step of parallel edge collapse: cancels the trees (sets of points that each collapse
// to one) that failed a check or are surplus to the pass, by putting their points back. That
// changes the triangles of the neighbouring trees, so those are marked for another check.
//
// Its CPU twin is `src/collapse/cpu/cancel.rs`.

@compute @workgroup_size(WORKGROUP_SIZE)
fn list_rejected(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if root < state.progress.points {
        let mark = mark_of(root);
        if mark == MARK_SURPLUS || mark == MARK_INVALID {
            enlist(root);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn cancel(@builtin(global_invocation_id) id: vec3u) {
    if !is_listed(id) {
        return;
    }
    let root = listed(id);
    let mark = mark_of(root);
    for (var member = root; member != NONE; member = members[member].next) {
        atomicStore(&marks[member], select(MARK_CANCELLED, MARK_FAILED, mark == MARK_INVALID));
        moved[member] = Point(points[member].position, NONE);
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            // A neighbour may be cancelled meanwhile. Its mark is then higher, so either tag will
            // do.
            let opposite = opposite_edge_at(slot);
            raise_mark(moved[opposite.next].tag, MARK_UNCHECKED);
            raise_mark(moved[opposite.previous].tag, MARK_UNCHECKED);
        }
    }
}
