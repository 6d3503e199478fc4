// Undoes trees. That changes their neighbours' triangles, so those are checked again.

@compute @workgroup_size(GROUP_SIZE)
fn list_doomed(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if root < state.progress.points {
        let mark = mark_of(root);
        if mark == MARK_SURPLUS || mark == MARK_INVALID {
            enlist(root);
        }
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn cancel(@builtin(global_invocation_id) id: vec3u) {
    if !is_listed(id) {
        return;
    }
    let root = listed(id);
    let mark = mark_of(root);
    for (var member = root; member != NONE; member = members[member].next) {
        atomicStore(&marks[member], select(MARK_CANCELLED, MARK_FAILED, mark == MARK_INVALID));
        moved[member] = Point(points[member].position, NONE);
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            // A neighbour may be undone meanwhile. Its mark is then higher, so either tag will do.
            let opposite = wedge_at(slot);
            raise_mark(moved[opposite.next].tag, MARK_UNCHECKED);
            raise_mark(moved[opposite.previous].tag, MARK_UNCHECKED);
        }
    }
}
